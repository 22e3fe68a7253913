"""A trace as a DataFrame whose columns also answer to the names of an earlier release."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd


class _Renamed(pd.DataFrame):
    _metadata = ["_earlier"]  # noqa: RUF012  (pandas reads this list)
    _earlier: Mapping[str, str]

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, list):
            key = [self._earlier.get(each, each) if isinstance(each, str) else each for each in key]
        return super().__getitem__(self._earlier.get(key, key) if isinstance(key, str) else key)

    def __getattr__(self, name: str) -> Any:
        if name != "_earlier" and name in self._earlier:
            return self[name]
        return super().__getattr__(name)

    def __contains__(self, key: object) -> bool:
        return super().__contains__(key) or key in self._earlier


def answering_to(frame: pd.DataFrame, earlier: Mapping[str, str]) -> pd.DataFrame:
    if not earlier:
        return frame
    renamed = _Renamed(frame)
    renamed._earlier = earlier
    return renamed

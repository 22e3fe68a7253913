"""A population of any size from a sample of people, in the way of Tikka and others."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from excelbridge import streams
from excelbridge.display.blocks import Blocks, Shown, Title, remarks
from excelbridge.errors import (
    ExcelBridgeError,
    ExcelBridgeWarning,
    did_you_mean,
    some_of,
    whole_number,
)
from excelbridge.models.population.box_cox import BoxCoxNormal

if TYPE_CHECKING:
    import pandas as pd

_FEWEST_IN_SUBGROUP = 10


class SampleFit(Shown):
    """In each subgroup of `sample`, a multivariate normal for the Box-Cox transforms of `columns`.

    Subgroups are the combinations of the columns `by` and of `bands`, which gives a column the
    values at which its bands start: `{"age": [30, 45, 60]}`. `columns` defaults to all the others.
    New people stay within the ranges seen in the whole "sample", or in their own "subgroup".
    """

    def __init__(
        self,
        sample: Any,
        *,
        columns: Sequence[str] | None = None,
        by: Sequence[str] = (),
        bands: Mapping[str, Sequence[float]] | None = None,
        ranges: str = "sample",
    ) -> None:
        if ranges not in ("sample", "subgroup"):
            raise ExcelBridgeError(f"ranges must be 'sample' or 'subgroup', not {ranges!r}.")
        self._bands = {name: _starts(name, starts) for name, starts in (bands or {}).items()}
        self.by = list(dict.fromkeys([*_names(by), *self._bands]))
        given = _table(sample, [*self.by, *_names(columns or ())], "sample")
        self.columns = _names(columns or [name for name in given if name not in self.by])
        if not self.columns or set(self.columns) & set(self.by):
            raise ExcelBridgeError("Give columns to fit, apart from those that make the subgroups.")
        used = given[[*self.by, *self.columns]]
        self._sample = used.dropna().reset_index(drop=True)
        if self._sample.empty:
            raise ExcelBridgeError("The sample has nobody with a value in every column.")
        self.notes: tuple[str, ...] = ()
        if dropped := len(used) - len(self._sample):
            self.notes = (
                f"{dropped:,} of the sample's {len(used):,} people have a missing value, and are "
                "left out. If they differ from the rest, so will the population.",
            )
            warnings.warn(self.notes[0], ExcelBridgeWarning, stacklevel=2)
        values = np.column_stack([_measurements(self._sample[name]) for name in self.columns])
        self._is_whole = (values % 1 == 0).all(axis=0)
        self._fits = {}
        for key, rows in self._subgroups(self._sample).items():
            if len(rows) < (fewest := max(_FEWEST_IN_SUBGROUP, len(self.columns) + 1)):
                raise ExcelBridgeError(
                    f"The sample has {len(rows)} people {self._named(key)}, and a fit needs "
                    f"{fewest}. Use fewer subgroups, or wider bands."
                )
            seen = values if ranges == "sample" else values[rows]
            self._fits[key] = BoxCoxNormal(values[rows], seen.min(axis=0), seen.max(axis=0))

    def draw(self, n: int, *, seed: int) -> pd.DataFrame:
        """`n` new people, who fall into the subgroups in the shares that the sample does."""
        generator = streams.generator(whole_number(seed, "seed", 0), "subgroups")
        rows = generator.integers(len(self._sample), size=whole_number(n, "n", 1))
        return self.complete(self._sample.loc[rows, self.by].reset_index(drop=True), seed=seed)

    def complete(self, people: Any, *, seed: int) -> pd.DataFrame:
        """A copy of `people`, whose subgroups are known, with the fitted columns drawn for them."""
        seed, table = whole_number(seed, "seed", 0), _table(people, self.by, "population")
        if gaps := [name for name in self.by if table[name].isna().any()]:
            raise ExcelBridgeError(f"Some people have no '{gaps[0]}', so they have no subgroup.")
        values, places = np.empty((len(table), len(self.columns))), list(self._fits)
        for key, rows in self._subgroups(table).items():
            if key not in self._fits:
                raise ExcelBridgeError(
                    f"The sample has nobody {self._named(key)}. Use fewer or wider subgroups."
                )
            generator = streams.generator(seed, "measurements", places.index(key))
            values[rows] = self._fits[key].draw(generator, len(rows))
        for name, column, is_whole in zip(self.columns, values.T, self._is_whole, strict=True):
            # Still floats, so that an event can take 0.97 off a blood pressure.
            table[name] = column.round() if is_whole else column
        return table

    @property
    def table(self) -> pd.DataFrame:
        """For each subgroup, its people in the sample and the Box-Cox power of each column."""
        import pandas as pd

        rows = [(*key, fit.count, *fit.powers) for key, fit in self._fits.items()]
        powers = [f"power of {name}" for name in self.columns]
        return pd.DataFrame(rows, columns=[*map(self._heading, self.by), "people", *powers])

    def _blocks(self) -> Blocks:
        from excelbridge.display.frames import table_of

        title = f"A fit to a sample of {len(self._sample):,} people"
        return [[Title(title), table_of(self.table.round(2)), *remarks(self.notes)]]

    def _subgroups(self, people: pd.DataFrame) -> dict[tuple, np.ndarray]:
        if not self.by:
            return {(): np.arange(len(people))}
        keys = people[self.by].copy()
        for name, starts in self._bands.items():
            if keys[name].dtype.kind not in "iuf" or keys[name].min() < starts[0]:
                raise ExcelBridgeError(
                    f"'{name}' must hold numbers from {starts[0]:g}, where its first band starts."
                )
            keys[name] = starts[np.searchsorted(starts, keys[name], side="right") - 1]
        found = keys.groupby(self.by, observed=True).indices
        return {key if len(self.by) > 1 else (key,): rows for key, rows in found.items()}

    def _heading(self, name: str) -> str:
        return f"{name} from" if name in self._bands else name

    def _named(self, key: tuple) -> str:
        parts = [f"{self._heading(name)} {value}" for name, value in zip(self.by, key, strict=True)]
        return f"with {some_of(parts)}" if parts else "in all"


def _names(given: Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(dict.fromkeys(given))


def _starts(name: str, given: Sequence[float]) -> np.ndarray:
    starts = np.asarray(given)
    if starts.ndim != 1 or not starts.size or starts.dtype.kind not in "iuf":
        raise ExcelBridgeError(f"Give the bands of '{name}' as their first values: [30, 45, 60].")
    return np.unique(starts)


def _table(given: Any, needed: Sequence[str], what: str) -> pd.DataFrame:
    import pandas as pd

    if not isinstance(given, pd.DataFrame | Mapping):
        raise ExcelBridgeError(
            f"Give the {what} as a DataFrame or a dict of columns. For a file, pass "
            "excelbridge.tables.read_table(path)."
        )
    table = pd.DataFrame(given).copy()
    for name in needed:
        if name not in table:
            hint = did_you_mean(str(name), list(map(str, table)))
            raise ExcelBridgeError(f"The {what} has no column '{name}'.{hint}")
    return table


def _measurements(column: pd.Series) -> np.ndarray:
    import pandas as pd

    values = pd.to_numeric(column, errors="coerce").to_numpy(float)
    if not np.isfinite(values).all():
        raise ExcelBridgeError(
            f"'{column.name}' holds {str(column[~np.isfinite(values)].iloc[0])!r}, which is not a "
            "number. Correct it, or put the column in by=, or leave it out of columns=."
        )
    if len(np.unique(values)) == 2:
        raise ExcelBridgeError(
            f"'{column.name}' has just two values, so no power makes it normal. Put it in by=."
        )
    return values

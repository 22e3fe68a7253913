"""Turn an Excel cost-effectiveness model into readable Python, and prove that they agree.

Each command has a function of the same name here.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from excelbridge._version import __version__
from excelbridge.errors import ExcelBridgeError, ExcelBridgeWarning
from excelbridge.lazy import on_first_use

if TYPE_CHECKING:
    from excelbridge.api.audit import audit
    from excelbridge.api.compare import compare
    from excelbridge.api.convert import convert
    from excelbridge.api.diff import diff
    from excelbridge.api.dsa import dsa
    from excelbridge.api.example import example
    from excelbridge.api.explain import explain
    from excelbridge.api.inspect import inspect
    from excelbridge.api.load import load
    from excelbridge.api.matrix import to_cohort
    from excelbridge.api.psa import psa
    from excelbridge.api.run import run
    from excelbridge.api.simulate import simulate
    from excelbridge.api.validate import validate

_COMMANDS = (
    "audit", "compare", "convert", "diff", "dsa", "example", "explain", "inspect", "load", "psa",
    "run", "simulate", "validate",
)  # fmt: skip
_HOMES = {f"api.{name}": (name,) for name in _COMMANDS} | {"api.matrix": ("to_cohort",)}

__all__ = [
    "ExcelBridgeError",
    "ExcelBridgeWarning",
    "__version__",
    "audit",
    "compare",
    "convert",
    "diff",
    "dsa",
    "example",
    "explain",
    "inspect",
    "load",
    "psa",
    "run",
    "simulate",
    "to_cohort",
    "validate",
]


__getattr__ = on_first_use(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__

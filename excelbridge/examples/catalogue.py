"""What each bundled example is, which options it takes, and which files make it up."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from excelbridge.errors import ExcelBridgeError, did_you_mean
from excelbridge.examples.bundled import workbook_path

_HERE = Path(__file__).resolve().parent
_SIMULATION = ("n", "seed", "workers", "scheduler")
# One example builds on another. A copy must read the copy beside it, or edits would have no effect.
_IMPORTS_MODULE = re.compile(r"^from excelbridge\.examples import (\w+)$", re.MULTILINE)
_IMPORTS_NAMES = re.compile(r"^from excelbridge\.examples\.(\w+) import ", re.MULTILINE)


class Example(NamedTuple):
    name: str
    summary: str
    options: tuple[str, ...] = ()
    has_code: bool = True
    workbook: str | None = None

    @property
    def module(self) -> str:
        return self.name.replace("-", "_")

    @property
    def is_package(self) -> bool:
        return (_HERE / self.module).is_dir()

    @property
    def command(self) -> str:
        """How to run a copy, from its folder."""
        if not self.has_code:
            return f"excelbridge run {self.workbook}.xlsx"
        return f"python -m {self.module}" if self.is_package else f"python {self.module}.py"

    def files(self) -> Iterator[tuple[str, bytes]]:
        """The relative path and the content of each file in a copy."""
        if self.is_package:
            for path in sorted((_HERE / self.module).glob("*.py")):
                yield f"{self.module}/{path.name}", path.read_text(encoding="utf-8").encode()
        elif self.has_code:
            yield from _module_files(self.module)
        if self.workbook:
            path = workbook_path(self.workbook)
            yield path.name, path.read_bytes()


EXAMPLES = (
    Example(
        "three-state",
        "An Excel Markov model of a drug that slows a disease",
        has_code=False,
        workbook="three-state",
    ),
    Example(
        "sick-sicker",
        "A cohort model with four states and constant probabilities",
        workbook="sick-sicker",
    ),
    Example(
        "sick-sicker-age",
        "A cohort model with mortality by age and four strategies",
        ("life_table",),
        workbook="sick-sicker-age",
    ),
    Example(
        "sick-sicker-tunnel",
        "The same, with a risk that depends on the time spent sick",
        ("life_table",),
        workbook="sick-sicker-tunnel",
    ),
    Example(
        "partitioned-survival",
        "A cancer drug, with fitted survival curves, waning and time on treatment",
        workbook="partitioned-survival",
    ),
    Example("sick-sicker-microsim", "The constant model, person by person", _SIMULATION),
    Example(
        "sick-sicker-memory", "A microsimulation in which years of illness matter", _SIMULATION
    ),
    Example(
        "stroke-diabetes",
        "A population day by day, with calibration, a survey and interventions",
        ("data", "replications", *_SIMULATION),
    ),
)


def find(name: str) -> Example:
    by_name = {example.name: example for example in EXAMPLES}
    if found := by_name.get(str(name).lower().replace("_", "-")):
        return found
    raise ExcelBridgeError(
        f"There is no example '{name}'.{did_you_mean(str(name), by_name)} "
        f"Choose from: {', '.join(by_name)}."
    )


def _module_files(module: str) -> Iterator[tuple[str, bytes]]:
    source = (_HERE / f"{module}.py").read_text(encoding="utf-8")
    needed = _IMPORTS_MODULE.findall(source) + _IMPORTS_NAMES.findall(source)
    source = _IMPORTS_NAMES.sub(r"from \1 import ", _IMPORTS_MODULE.sub(r"import \1", source))
    yield f"{module}.py", source.encode()
    for other in needed:
        yield from _module_files(other)

"""`excelbridge example`: list, run or copy out the bundled models."""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from excelbridge.display.blocks import aligned
from excelbridge.errors import ExcelBridgeError
from excelbridge.examples.bundled import workbook_path
from excelbridge.examples.catalogue import EXAMPLES, Example, find
from excelbridge.files import PathLike, write_file
from excelbridge.notes import Progress


class Listing:
    """The bundled examples."""

    def to_dict(self) -> dict[str, Any]:
        entries = [
            {"name": one.name, "summary": one.summary, "options": list(map(_flag, one.options))}
            for one in EXAMPLES
        ]
        return {"examples": entries}

    def __repr__(self) -> str:
        lines = aligned([[one.name, one.summary] for one in EXAMPLES])
        advice = "Run one with `excelbridge example NAME`. Add `--save DIR` to copy it out."
        return "\n".join([*lines, "", advice])


@dataclass(repr=False)
class Saved:
    """The files of a copy. Those in `kept` were there already, with other contents."""

    folder: Path
    commands: list[str]
    files: list[Path] = field(default_factory=list)
    kept: list[Path] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        return {
            "files": [str(path) for path in self.files],
            "kept": [str(path) for path in self.kept],
            "commands": self.commands,
        }

    def __repr__(self) -> str:
        lines = [f"Saved {path}" for path in self.files]
        lines += [
            f"Kept your {path}, which differs from the example. For a fresh copy, rename it first."
            for path in self.kept
        ]
        advice = (
            "At a command line" + (f" in {self.folder}" if self.folder.parts else "") + ", run:"
        )
        return "\n".join([*lines, advice, *(f"  {c}" for c in self.commands)])


def example(
    name: str | None = None,
    *,
    save: PathLike | None = None,
    life_table: PathLike | None = None,
    data: PathLike | None = None,
    n: int | None = None,
    seed: int | None = None,
    replications: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Any:
    """Run a bundled model and return its result, or with no `name` list them.

    `save` copies its files (with no `name`, those of all) into a folder instead.
    `life_table` is a CSV file, `data` a folder of tables, and `n` a number of people.
    `scheduler` is the address of a Dask scheduler. Each example takes only some of these.
    """
    offered = {
        "life_table": life_table,
        "data": data,
        "n": n,
        "seed": seed,
        "replications": replications,
        "workers": workers,
        "scheduler": scheduler,
    }
    options = {key: value for key, value in offered.items() if value is not None}
    chosen = None if name is None else find(name)
    for key in options:
        _require_option(key, chosen, saving=save is not None)
    if save is not None:
        return _save([chosen] if chosen else EXAMPLES, Path(save))
    return _run(chosen, options, progress) if chosen else Listing()


def _flag(option: str) -> str:
    return "-n" if option == "n" else "--" + option.replace("_", "-")


def _require_option(option: str, chosen: Example | None, *, saving: bool) -> None:
    flag = _flag(option)
    takers = ", ".join(one.name for one in EXAMPLES if option in one.options)
    if saving:
        raise ExcelBridgeError(f"--save copies files and runs nothing, so leave out {flag}.")
    if chosen is None:
        raise ExcelBridgeError(f"Name the example to run. {flag} is for {takers}.")
    if option not in chosen.options:
        raise ExcelBridgeError(f"{chosen.name} does not take {flag}, which is for {takers}.")


def _run(chosen: Example, options: dict[str, Any], progress: Progress | None) -> Any:
    if not chosen.has_code:
        from excelbridge.api.run import run

        return run(workbook_path(chosen.name), progress=progress)
    module = importlib.import_module(f"excelbridge.examples.{chosen.module}")
    if "scheduler" not in chosen.options:
        return module.run(**options)
    from excelbridge.parallel import connect

    if "scheduler" in options and options.get("workers", 1) != 1:
        raise ExcelBridgeError("Give --workers or --scheduler, not both.")
    with connect(options.pop("scheduler", None)) as executor:
        return module.run(**options, executor=executor, progress=progress)


def _save(examples: Sequence[Example], folder: Path) -> Saved:
    if folder.is_file():
        raise ExcelBridgeError(f"Cannot save into {folder}: it is a file. Give a folder.")
    saved = Saved(folder, [one.command for one in examples])
    for name, content in dict(file for one in examples for file in one.files()).items():
        path = folder / name
        if _holds_something_else(path, content):
            saved.kept.append(path)
            continue
        if not path.exists():
            write_file(path, content, handed_over=True)
        saved.files.append(path)
    return saved


def _holds_something_else(path: Path, content: bytes) -> bool:
    try:
        return path.read_bytes() != content
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError:
        # It cannot be read, perhaps because Excel has it open, so it may well have changed.
        return True

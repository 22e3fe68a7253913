"""Imports point one way."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name

from tests.support import ROOT

PACKAGE = ROOT / "excelbridge"
BASE = {
    "_version", "areas", "cells", "display", "errors", "files", "lazy", "notes", "number_text",
    "parallel", "python_limits", "streams", "tables", "words",
}  # fmt: skip
EXCEL = {"workbook", "formula", "xl", "vba", "translate", "macros"}
MEANING = EXCEL | {"analysis", "structure"}
MAY_IMPORT = {
    **{name: set() for name in BASE | EXCEL | {"analysis"}},
    "workbook": {"formula"},
    "vba": {"workbook", "formula", "xl"},
    "translate": EXCEL - {"macros"},
    "macros": EXCEL,
    "tables": EXCEL,
    "models": {"analysis"},
    "structure": MEANING,
    "matrix": MEANING | {"models"},
    "validation": MEANING,
    "auditing": MEANING | {"matrix", "validation"},
    "diffing": MEANING,
    "export": MEANING | {"models", "matrix", "validation", "auditing", "diffing"},
    "examples": {"analysis", "models"},
    "api": MEANING
    | {"models", "matrix", "validation", "auditing", "diffing", "export", "examples"},
    "cli": {"api"},
    "__init__": {"api"},
    "__main__": {"cli"},
}
# These only keep the first release's import paths working.
RELEASED_PATHS = ("excelbridge.verify", "excelbridge.structure.markov")
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imported_by(path):
    """Our modules, including those imported in a function or only for their types."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            # An example's relative imports let a saved copy run.
            package = ".".join(path.relative_to(ROOT).parent.parts)
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
            names = [name if name in MODULES else module for name in names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name for name in names if name in MODULES)


def part_of(module):
    return [*module.split("."), "__init__"][1]


def test_imports_follow_the_layers():
    wrong = [
        f"{module} imports {other}"
        for module, path in MODULES.items()
        if not module.startswith(RELEASED_PATHS)
        for other in imported_by(path)
        if part_of(other) not in BASE | MAY_IMPORT[part_of(module)] | {part_of(module), "__init__"}
        or other.startswith(RELEASED_PATHS)
    ]
    assert wrong == []


def test_no_files_import_each_other_in_a_circle():
    graph = {module: set(imported_by(path)) - {module} for module, path in MODULES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


def test_the_architecture_page_maps_every_package():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    folders = [path.parent for path in MODULES.values() if path.name == "__init__.py"]
    assert [str(f) for f in folders if f != PACKAGE and f"{f.name}/" not in page] == []


def test_help_imports_no_numerical_library():
    script = "import sys, excelbridge.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "typer" in loaded.split()
    assert {"numpy", "scipy", "pandas", "matplotlib"}.isdisjoint(loaded.split())

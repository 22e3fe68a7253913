"""The examples in the README and the docs run, and their links lead somewhere."""

import re
import runpy
import shlex
import subprocess
import sys

import pytest

from excelbridge.cli import main
from excelbridge.examples.bundled import workbook_path
from excelbridge.structure.code_names import final_of
from excelbridge.translate import translate
from excelbridge.workbook import read_workbook
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_examples_run(page, tmp_path):
    script = tmp_path / "page.py"
    script.write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("name", ["README.md", "docs/commands.md"])
def test_command_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = "".join(blocks(ROOT / name, "console")).splitlines()
    assert lines
    for line in lines:
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line, comments=True)[1:])
        assert stop.value.code == 0, line


def test_the_readme_shows_real_generated_code():
    source = final_of(translate(read_workbook(workbook_path("three-state")))).source
    real = {line.strip() for line in source.splitlines()}
    (shown,) = blocks(ROOT / "README.md", "py")
    assert {line.strip() for line in shown.splitlines()} - real <= {"..."}


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.S)
    broken = []
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{path}#{anchor}")
    assert broken == []


def test_the_list_of_functions_is_up_to_date():
    page = runpy.run_path(str(ROOT / "docs" / "list_functions.py"))["page"]()
    assert page == (ROOT / "docs" / "functions.md").read_text("utf-8")

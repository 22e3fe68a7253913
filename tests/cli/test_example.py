import json
import subprocess
import sys

import pytest

import excelbridge


def test_the_list_names_each_example_and_its_options(command):
    entries = {one["name"]: one for one in json.loads(command("example", "--json")[1])["examples"]}
    assert len(entries) == 8
    assert entries["sick-sicker-age"]["options"] == ["--life-table"]
    assert all(
        name
        in command(
            "example",
        )[1]
        for name in entries
    )


def test_the_published_cohort(command):
    status, out, _ = command("example", "sick-sicker", "--json")
    strategies = json.loads(out)["strategies"]
    assert status == 0
    assert [(round(one["cost"]), round(one["effect"], 3)) for one in strategies] == [
        (75_976, 15.839),
        (141_623, 16.400),
    ]


def test_the_workbook_gives_its_strategies(command):
    first, second = json.loads(command("example", "three-state", "--json")[1])["strategies"]
    assert (first["name"], second["name"]) == ("No drug", "Drug")
    assert (round(first["cost"]), round(first["effect"], 3)) == (9_265, 7.756)


def test_a_life_table_is_used(command, tmp_path):
    table = tmp_path / "certain death.csv"
    table.write_text("Age,Total\n0,10\n100,10\n")
    result = json.loads(command("example", "sick-sicker-age", "--life-table", table, "--json")[1])
    # Only the starting row is lived, and it weighs a third.
    assert result["strategies"][0]["effect"] == pytest.approx(1 / 3, abs=1e-3)
    # All die in the first cycle, so the weights do distort the cost of dying.
    assert all("OneOff" in note for note in result["notes"])


def test_people_and_seed_reach_a_simulation():
    first, again, other = (
        excelbridge.example("sick-sicker-microsim", n=200, seed=seed) for seed in (3, 3, 4)
    )
    assert first.n == 200
    assert first.cost == again.cost != other.cost


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sick-siker-age"], "Did you mean 'sick-sicker-age'?"),
        (["sick-sicker", "-n", 10], "sick-sicker does not take -n"),
        (["three-state", "--seed", 0], "three-state does not take --seed"),
        (["sick-sicker-memory", "--life-table", "x.csv"], "for sick-sicker-age, sick-sicker-tun"),
        (["--data", "tables"], "Name the example"),
        (["sick-sicker-memory", "--save", "out", "-n", 5], "leave out -n"),
        (["sick-sicker-age", "--life-table", "absent.csv"], "absent.csv"),
        (["sick-sicker-memory", "-n", 0], "whole number"),
    ],
)
def test_bad_requests_are_explained(command, arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out, err = command("example", *arguments)
    assert (status, out) == (2, "")
    assert message in err
    assert not list(tmp_path.iterdir())


def test_a_copy_reads_the_edited_file_beside_it_and_saving_again_keeps_it(command, tmp_path):
    command("example", "sick-sicker-tunnel", "--save", tmp_path)
    base = tmp_path / "sick_sicker_age.py"
    edited = base.read_text().replace('"Standard care"', '"My own arm"')
    base.write_text(edited)
    (tmp_path / "sick_sicker_tunnel.py").unlink()

    again = json.loads(command("example", "sick-sicker-tunnel", "--save", tmp_path, "--json")[1])
    assert again["kept"] == [str(base)]
    assert base.read_text() == edited
    script = [sys.executable, "sick_sicker_tunnel.py"]
    assert "My own arm" in subprocess.check_output(script, cwd=tmp_path, text=True)


def test_saving_everything_leaves_no_part_of_a_model_behind(tmp_path):
    saved = excelbridge.example(save=tmp_path / "new folder")
    names = {path.relative_to(saved.folder).as_posix() for path in saved.files}
    assert {"three-state.xlsx", "sick_sicker.py", "stroke_diabetes/__main__.py"} <= names
    for path in saved.folder.rglob("*.py"):
        assert "excelbridge.examples" not in path.read_text(encoding="utf-8")


def test_a_file_is_no_folder(command, tmp_path):
    (tmp_path / "notes").write_text("mine")
    assert "it is a file" in command("example", "sick-sicker", "--save", tmp_path / "notes")[2]

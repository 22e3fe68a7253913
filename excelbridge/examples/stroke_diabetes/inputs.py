"""The input tables: read from a folder, or invented."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from excelbridge.errors import ExcelBridgeError, some_of
from excelbridge.files import PathLike
from excelbridge.tables import read_table

RISK_FACTOR_RANGES = {"bmi": (16, 72.5), "waist": (50, 152), "hdl": (0.37, 3.62), "sbp": (78, 252)}
SHARES = ("smoking", "high_glucose", "prior_stroke")
AGES = (30, 99)

_ANY = (0, np.inf)
_BAND = {"age_from": AGES, "age_to": AGES}
# By the end of each file's name: its columns, and their ranges.
_FILES: dict[str, dict[str, tuple[float, float]]] = {
    "demography": {
        **_BAND,
        **dict.fromkeys(("men", "women", "death_rate_men", "death_rate_women"), _ANY),
    },
    "prevalence": {"sex": (0, 1), **_BAND, **dict.fromkeys(SHARES, (0, 1))},
    "risk_factors": {"sex": (0, 1), **_BAND, **RISK_FACTOR_RANGES},
}
# People who were measured. If there is such a file, it takes the place of the risk factors.
_SAMPLE: dict[str, tuple[float, float]] = {
    "sex": (0, 1),
    "age": AGES,
    "smoking": (0, 1),
    **dict.fromkeys(RISK_FACTOR_RANGES, _ANY),
}


@dataclass(frozen=True)
class Tables:
    """Each has a row per age band, or per sex (1 is female) and band. Risk factors are medians."""

    demography: pd.DataFrame
    prevalence: pd.DataFrame
    risk_factors: pd.DataFrame | None
    source: str
    sample: pd.DataFrame | None = None


def invented_tables() -> Tables:
    """Smooth curves of about the right size. They describe no real country."""
    first = np.arange(30, 100, 5)
    age = first + 2.5
    demography = pd.DataFrame(
        {
            "age_from": first,
            "age_to": first + 4,
            "men": 1000 * np.exp(-((age / 81) ** 9)),
            "women": 1000 * np.exp(-((age / 86) ** 10)),
            "death_rate_men": 0.010 * np.exp(0.095 * (age - 63)),
            "death_rate_women": 0.005 * np.exp(0.110 * (age - 63)),
        }
    )
    sex = np.repeat([0, 1], len(first))
    bands = pd.DataFrame(
        {"sex": sex, "age_from": np.tile(first, 2), "age_to": np.tile(first + 4, 2)}
    )
    older = np.tile((age - 30) / 70, 2)
    prevalence = bands.assign(
        smoking=(0.35 - 0.1 * sex) * (1 - older),
        high_glucose=0.01 + 0.12 * older,
        prior_stroke=(0.2 - 0.05 * sex) * older**2,
    )
    risk_factors = bands.assign(
        bmi=25 + 4 * older,
        waist=91 - 14 * sex + 13 * older,
        hdl=1.25 + 0.25 * sex,
        sbp=128 - 4 * sex + 35 * older,
    )
    return Tables(demography, prevalence, risk_factors, "invented tables and risk factors")


def read_tables(folder: PathLike) -> Tables:
    """Read the files whose names end in demography.csv, prevalence.csv and risk_factors.csv.

    One that ends in sample.csv takes the place of the last.
    """
    folder = Path(folder)
    if not folder.is_dir():
        raise ExcelBridgeError(f"{folder} is not a folder. Give the folder that holds the tables.")
    files, tables = dict(_FILES), {"risk_factors": None}
    source = f"the tables in {folder}, and an invented spread of risk factors"
    if any(path.name.lower().endswith("sample.csv") for path in folder.iterdir()):
        del files["risk_factors"]
        files["sample"], source = _SAMPLE, f"the tables and the sample in {folder}"
    for ending, ranges in files.items():
        found = sorted(p for p in folder.iterdir() if p.name.lower().endswith(f"{ending}.csv"))
        if len(found) != 1:
            raise ExcelBridgeError(
                f"{folder} needs one file whose name ends in {ending}.csv, and has {len(found)}. "
                f"Its columns are {', '.join(ranges)}."
            )
        tables[ending] = _read(found[0], ranges)
    return Tables(**tables, source=source)


def _read(path: Path, ranges: dict[str, tuple[float, float]]) -> pd.DataFrame:
    given = read_table(path).rename(columns=str.casefold)
    if lacking := [name for name in ranges if name not in given]:
        raise ExcelBridgeError(f"{path} lacks these columns: {some_of(lacking)}.")
    table = given[list(ranges)].apply(pd.to_numeric, errors="coerce").reset_index(drop=True)
    for name, (low, high) in ranges.items():
        whole = name in ("sex", *_BAND) or (ranges is _SAMPLE and name == "smoking")
        sound = table[name].between(low, high) & np.isfinite(table[name])
        if (wrong := ~sound | (whole & (table[name] % 1 != 0))).any():
            row = int(wrong.argmax())
            raise ExcelBridgeError(
                f"{path}, data row {row + 1}: {name} is '{given[name].iloc[row]}', but must be a "
                f"{'whole ' * whole}number from {low:g} to {high:g}."
            )
    if ranges is _SAMPLE:
        return table
    for sex in (0, 1):
        bands = table[table["sex"] == sex] if "sex" in table else table
        for age in range(AGES[0], AGES[1] + 1):
            if (count := ((bands["age_from"] <= age) & (age <= bands["age_to"])).sum()) != 1:
                whose = f" for sex {sex}" if "sex" in table else ""
                raise ExcelBridgeError(f"{path} needs one row{whose} at age {age}, not {count}.")
    if "men" in table:
        for sex_column in ("men", "women"):
            if not table[sex_column].any():
                raise ExcelBridgeError(f"{path} has no {sex_column}.")
        if not (
            table["men"] * table["death_rate_men"] + table["women"] * table["death_rate_women"]
        ).all():
            raise ExcelBridgeError(f"{path} needs people and a death rate above 0 in every row.")
    table = table.astype({name: int for name in ("sex", *_BAND) if name in table})
    return table.sort_values("age_from", kind="stable", ignore_index=True)


def rows_for(table: pd.DataFrame, sex: np.ndarray, age: np.ndarray) -> np.ndarray:
    """The position in `table` of each person's band."""
    lookup = np.zeros((2, AGES[1] + 1), int)
    for row, band in enumerate(table.to_dict("records")):
        lookup[band.get("sex", slice(None)), band["age_from"] : band["age_to"] + 1] = row
    return lookup[sex, age.astype(int)]

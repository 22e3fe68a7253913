"""The study's results, as text and as JSON."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from excelbridge.analysis.calibration.fitting import CalibrationResult
from excelbridge.display.blocks import Blocks, Shown, Table, Title, remarks
from excelbridge.display.frames import json_safe
from excelbridge.errors import ExcelBridgeError
from excelbridge.models.population import plot_scenarios

if TYPE_CHECKING:
    from matplotlib.figure import Figure

GROUPS = ("participants", "invited", "population")


@dataclass(frozen=True, repr=False, eq=False)
class StudyResult(Shown):
    """A name that ends in `_se` is a Monte Carlo standard error.

    `stroke_share`, and `simulated` and `deaths` in `mortality`, are for the paper's parameters.
    """

    n: int
    seed: int
    source: str
    mortality: pd.DataFrame
    stroke_share: float
    stroke_share_se: float
    calibrated_stroke_share: float
    calibrated_stroke_share_se: float
    calibration: CalibrationResult
    survey: pd.DataFrame
    odds_ratios: pd.DataFrame
    salt: pd.DataFrame
    replications: pd.DataFrame

    @property
    def notes(self) -> list[str]:
        return [
            f"The inputs are STAND-INS, not the paper's data: {self.source}. The results show the "
            "method and describe no real population.",
            "After each ± is the Monte Carlo standard error, which four times as many people would "
            "halve. It takes the calibrated parameters as given, though they vary by seed too.",
        ]

    @property
    def _repeats(self) -> int:
        return len(self.replications) // len(self.salt)

    def _blocks(self) -> Blocks:
        yield [
            f"Stroke and diabetes: {self.n:,} people, day by day for ten years (seed {self.seed})",
            *(line for note in self.notes for line in textwrap.wrap(note, 88)),
        ]
        yield [
            Title("Calibration to these tables, from the paper's parameters"),
            self.calibration,
            *remarks(self.calibration.notes),
        ]
        deaths = 1000 * self.mortality
        yield [
            Title("Deaths per 1,000 in the first year"),
            _table(
                {
                    "observed": deaths["observed"].map("{:.2f}".format),
                    "paper's parameters": _with_error(deaths, "simulated", 2),
                    "calibrated": _with_error(deaths, "calibrated", 2),
                }
            ),
            f"Share of deaths within 28 days of a stroke: {self.stroke_share:.1%} ± "
            f"{self.stroke_share_se:.1%}, and calibrated {self.calibrated_stroke_share:.1%} ± "
            f"{self.calibrated_stroke_share_se:.1%}",
            "All that follows uses the calibrated parameters.",
        ]
        yield [
            Title("A health survey at the start, averaged over repeats"),
            "Incidence is new strokes a year per 100,000 people with no earlier stroke.",
            _table({name: _with_error(self.survey, name, 0) for name in ("people", "incidence")}),
        ]
        yield [
            Title("Odds ratios for a stroke within ten years (- marks too few strokes)"),
            "In brackets is the 95% confidence interval of one survey, or of the population.",
            *(_odds_table(self.odds_ratios.loc[sex].rename_axis(sex)) for sex in ("men", "women")),
        ]
        repeats = f", as means of {self._repeats} replications" if self._repeats > 1 else ""
        yield [
            Title(f"New strokes with less salt, on shared random numbers{repeats}"),
            "Industry lowers everyone's blood pressure. Advice helps half of those from 140.",
            _table(
                {
                    "strokes": _with_error(self.salt, "strokes", 0),
                    "per 3.6 million": _with_error(self.salt, "per_3.6_million", 0),
                    "change percent": _with_error(self.salt, "change_percent", 2, "change_se"),
                }
            ),
        ]

    def plot(self) -> Figure:
        """Box plots of the new strokes in each scenario, over the replications."""
        if self._repeats < 2:
            raise ExcelBridgeError("A box plot needs several runs. Run with replications=10.")
        name = f"New strokes among {self.n:,} people (stand-in inputs)"
        return plot_scenarios(self.replications["strokes"].rename(name))

    def to_dict(self) -> dict[str, Any]:
        shares = ("stroke_share", "calibrated_stroke_share")
        tables = ("mortality", "survey", "odds_ratios", "salt", "replications")
        return json_safe(
            {
                "n": self.n,
                "seed": self.seed,
                "stand_in_inputs": True,
                "notes": self.notes,
                **{key: getattr(self, key) for name in shares for key in (name, f"{name}_se")},
                "calibration": self.calibration.to_dict(),
                **{name: getattr(self, name).reset_index() for name in tables},
            }
        )


def _with_error(table: pd.DataFrame, name: str, places: int, error: str = "") -> pd.Series:
    def text(value: float, se: float) -> str:
        if pd.isna(value):
            return "-"
        return f"{value:,.{places}f} ± {se:,.{places}f}" if se else f"{value:,.{places}f}"

    return pd.Series(map(text, table[name], table[error or f"{name}_se"]), table.index)


def _odds_table(odds: pd.DataFrame) -> Table:
    def text(row: pd.Series, group: str) -> str:
        value, se, low, high = (row[group + end] for end in ("", "_se", "_low", "_high"))
        if pd.isna(value):
            return "-"
        # The ratio for one year of age, or one mmHg, is close to 1.
        places = 3 if row.name in ("age", "sbp") else 2
        return f"{value:.{places}f} ± {se:.{places}f} ({low:.{places}f}, {high:.{places}f})"

    return _table({group: odds.apply(text, axis=1, group=group) for group in GROUPS})


def _table(columns: dict[str, pd.Series]) -> Table:
    shown = pd.DataFrame(columns).reset_index().astype(str)
    return Table([name.replace("_", " ") for name in shown], shown.to_numpy().tolist())

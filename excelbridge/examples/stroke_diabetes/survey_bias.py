"""How refusal biases a health survey: its incidence of stroke, and its odds ratios."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import expit

from excelbridge import streams
from excelbridge.models.population import survey

from .model import STROKE_FACTORS, refusal

SURVEY_SIZE, SURVEYS = 10_000, 20
Z_95 = 1.959964


def survey_bias(people: pd.DataFrame, years: int, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Compare those who take part in a baseline survey with all who were invited, and everyone.

    The figures are means over repeated surveys, and an interval is that of a typical one.
    """
    size = min(SURVEY_SIZE, len(people) // 2)
    at_risk = people[~people["stroke"]]
    counts, of_invited, of_participants = [], [], []
    for survey_seed in streams.generator(seed, "surveys").integers(2**32, size=SURVEYS):
        study = survey(people, size=size, seed=survey_seed, refusal=refusal)
        invited, refusers, participants = (
            group[~group["stroke"]] for group in (study.invited, study.refusers, study.responses)
        )
        groups = {
            "Invited": _count(size, size) | _incidence(invited, years),
            "Prior stroke, excluded": _count(size - len(invited), size),
            "Refusers": _count(len(refusers), size) | _incidence(refusers, years),
            "Participants": _count(len(participants), size) | _incidence(participants, years),
        }
        counts.append(pd.DataFrame(groups).T)
        of_invited.append(log_odds_ratios(invited))
        of_participants.append(log_odds_ratios(participants))

    # The surveys all draw on the same people, whose own luck no number of repeats takes away.
    share = size / len(people)
    shrinking = np.sqrt(share + (1 - share) / SURVEYS)
    table = _mean(counts)
    table[["people_se", "incidence_se"]] *= shrinking
    table.loc["Population"] = _count(len(people), len(people)) | _incidence(at_risk, years)
    odds = [
        _odds_ratios("population", log_odds_ratios(at_risk), 1),
        _odds_ratios("invited", _mean(of_invited), shrinking),
        _odds_ratios("participants", _mean(of_participants), shrinking),
    ]
    return table.rename_axis("group"), pd.concat(odds, axis=1)


def _mean(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.DataFrame(np.mean(tables, axis=0), tables[0].index, tables[0].columns)


def _count(count: int, among: int) -> dict[str, float]:
    return {"people": count, "people_se": np.sqrt(count * (1 - count / among))}


def _incidence(stroke_free: pd.DataFrame, years: int) -> dict[str, float]:
    """New strokes a year, per 100,000 people who had had none at the start."""
    new, scale = stroke_free["new_stroke"], 100_000 / years
    return {"incidence": scale * new.mean(), "incidence_se": scale * new.sem()}


def _odds_ratios(group: str, fit: pd.DataFrame, shrinking: float) -> pd.DataFrame:
    ratio, margin = np.exp(fit["slope"]), np.exp(Z_95 * fit["se"])
    return pd.DataFrame(
        {
            group: ratio,
            f"{group}_low": ratio / margin,
            f"{group}_high": ratio * margin,
            f"{group}_se": ratio * fit["se"] * shrinking,
        }
    )


def log_odds_ratios(people: pd.DataFrame) -> pd.DataFrame:
    """For each sex, the logistic regression of a new stroke on the baseline risk factors."""
    factors = list(STROKE_FACTORS)
    x, y = people[factors].to_numpy(float), people["new_stroke"].to_numpy(float)
    sex = people["sex"].to_numpy()
    fits = [np.column_stack(logistic_fit(x[sex == code], y[sex == code])) for code in (0, 1)]
    index = pd.MultiIndex.from_product([["men", "women"], factors], names=["sex", "factor"])
    return pd.DataFrame(np.vstack(fits), index, ["slope", "se"])


def logistic_fit(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Slopes and their standard errors, by Newton's method. All NaN with too few cases."""
    design = np.column_stack([np.ones(len(y)), x - x.mean(axis=0)])
    beta = np.zeros(design.shape[1])
    for _ in range(20):
        p = expit(design @ beta)
        try:
            covariance = np.linalg.inv(design.T * (p * (1 - p)) @ design)
        except np.linalg.LinAlgError:
            break
        move = covariance @ (design.T @ (y - p))
        beta += move
        if np.abs(move).max() < 1e-8:
            return beta[1:], np.sqrt(np.diag(covariance))[1:]
    return np.full(x.shape[1], np.nan), np.full(x.shape[1], np.nan)

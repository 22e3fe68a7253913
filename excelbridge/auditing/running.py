"""The list of checks, and running them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from excelbridge.auditing.audited import Audited
from excelbridge.auditing.checks import (
    arms,
    covariances,
    curves,
    cycle_length,
    discounting,
    draws,
    error_checks,
    extremes,
    horizons,
    input_checks,
    input_ranges,
    left_out,
    literals,
    occupancy,
    omissions,
    probabilities,
    psa_means,
    psa_switch,
    run_checks,
    sampled,
    stale,
    totals,
)
from excelbridge.auditing.mending import together
from excelbridge.auditing.outcome import CouldNotRun, NotApplicable, Outcome
from excelbridge.auditing.repairs import Repairer
from excelbridge.auditing.result import Audit, Check, Finding
from excelbridge.auditing.turns import in_each_turn as each
from excelbridge.notes import Kind, kind_of
from excelbridge.python_limits import deep_recursion
from excelbridge.structure.facts import Facts
from excelbridge.structure.outline import Outline
from excelbridge.structure.stages import understand
from excelbridge.structure.totals import choices_of
from excelbridge.translate import Translation

# The name that programs use, the title that people read, and the check.
CHECKS: list[tuple[str, str, Callable[[Audited], Outcome]]] = [
    ("errors", "No error reaches a result", each(error_checks.errors_in_results)),
    ("typed-over", "No number is typed over a formula", run_checks.typed_over),
    ("broken-runs", "No formula breaks its run", run_checks.broken_runs),
    ("short-totals", "Totals take in every row", totals.short_totals),
    ("hard-coded", "No formula repeats an input's value", literals.duplicated_inputs),
    ("text-numbers", "No number is stored as text", input_checks.numbers_as_text),
    ("unread-inputs", "Every input is used", input_checks.unread_inputs),
    ("broken-names", "No name or reference is broken", error_checks.broken_names),
    ("arms", "Arms differ only by their own inputs", arms.uneven_arms),
    ("negative-states", "No state is negative", each(occupancy.negative_states)),
    ("cohort-sum", "The states add up to the cohort", each(occupancy.cohort_sum)),
    ("dead-stay-dead", "The dead stay dead", each(occupancy.dead_stay_dead)),
    ("probabilities", "Transition probabilities are valid", each(probabilities.probabilities)),
    ("psa-states", "The states are sound in PSA draws", each(occupancy.states_in_draws)),
    ("full-health", "Utilities of 1 make QALYs equal life-years", each(extremes.full_health)),
    ("zero-costs", "Costs of 0 give no cost", each(extremes.zero_costs)),
    ("zero-discounting", "Rates of 0 give undiscounted totals", each(extremes.zero_discounting)),
    ("cohort-size", "Results per person ignore the cohort size", each(extremes.cohort_size)),
    ("sampled-inputs", "Every sampled parameter reaches a result", sampled.sampled_inputs),
    ("input-ranges", "Inputs have values that their roles allow", input_ranges.in_range),
    ("parts-left-out", "Sums take in all their parts", left_out.parts_left_out),
    ("equal-horizons", "Every total covers the same cycles", horizons.equal_horizons),
    ("alive-at-end", "Few are alive when the model ends", horizons.alive_at_the_end),
    ("survival-curves", "Survival curves fall, and do not cross", each(curves.survival_curves)),
    ("general-mortality", "Nobody outlives the general population", each(curves.outliving)),
    ("cycle-length", "Inputs are fitted to the cycle's length", each(cycle_length.fitted)),
    ("discounting", "Every cycle is discounted", each(discounting.every_cycle)),
    ("draw-moments", "Draws have their stated means and SEs", draws.moments),
    ("covariances", "Draws have their stated covariances", covariances.covariances),
    ("psa-omissions", "Uncertain parameters vary in the PSA", omissions.omissions),
    ("psa-switch", "The PSA's switch changes only the draws", psa_switch.switch_changes_values),
    ("psa-means", "The PSA's means are near the base case", psa_means.psa_means),
    ("stale-results", "Pasted results are up to date", stale.stale_results),
]
# The PSA's draws fill much memory, so they are made last, when trial runs have freed theirs.
_WITH_DRAWS = "probabilities", "psa-states"


def audit(source: Translation | Facts, structure: Outline | None = None) -> Audit:
    """Look for faults in the workbook itself. Without `structure`, it is inferred."""
    facts = source if isinstance(source, Facts) else Facts(source)
    subject = Audited(facts, structure or understand(facts))
    with deep_recursion():
        checks = {}
        for entry in sorted(CHECKS, key=lambda entry: entry[0] in _WITH_DRAWS):
            if entry[0] == _WITH_DRAWS[0]:
                subject.free_memory()
            checks[entry[0]] = _run(subject, *entry)
            if progress := facts.formulas.progress:
                progress(len(checks), len(CHECKS))
        repairer = Repairer(subject)
        listed = tuple(_ranked(checks[name], repairer) for name, _, _ in CHECKS)
    notes = [*subject.structure.notes, *subject.base.problems]
    if len(subject.turns) < (every := len(choices_of(subject.outline))):
        notes.append(
            f"The checks that run the model tried {len(subject.turns)} of the {every} strategies "
            "and subgroups that share its engine."
        )
    return Audit(facts.workbook.path.name, listed, tuple(subject.guesses), tuple(notes))


def _run(subject: Audited, name: str, title: str, check: Callable[[Audited], Outcome]) -> Check:
    try:
        examined, findings = check(subject)
    except NotApplicable as reason:
        # What seems to be missing may only not have been found.
        failure = next((n for n in subject.structure.notes if kind_of(n) is Kind.FAILURE), None)
        return Check(
            name, title, "could not run" if failure else "does not apply", str(failure or reason)
        )
    except CouldNotRun as reason:
        return Check(name, title, "could not run", str(reason))
    except Exception as error:  # One check's failure must not cost the user the others.
        problem = f"It stopped with {type(error).__name__}: {error}."
        return Check(name, title, "could not run", problem)
    return Check(name, title, "failed" if findings else "passed", examined, _merged(findings))


def _ranked(check: Check, repairer: Repairer) -> Check:
    findings = sorted(map(repairer.tried, check.findings), key=lambda finding: finding.order)
    return replace(check, findings=tuple(findings))


def _merged(findings: Sequence[Finding]) -> tuple[Finding, ...]:
    """Findings that say the same, as of each arm, are one."""
    merged: dict[tuple[object, ...], Finding] = {}
    for finding in findings:
        key = (finding.message, finding.reaches_result, finding.names)
        first = merged.get(key, finding)
        cells = tuple(dict.fromkeys(first.cells + finding.cells))
        merged[key] = replace(first, cells=cells, repair=together(first.repair, finding.repair))
    return tuple(merged.values())

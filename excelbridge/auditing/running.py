"""The list of checks, and running them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from excelbridge.auditing.audited import Audited
from excelbridge.auditing.checks import (
    arms,
    error_checks,
    extremes,
    input_checks,
    literals,
    occupancy,
    probabilities,
    run_checks,
    sampled,
)
from excelbridge.auditing.outcome import CouldNotRun, NotApplicable, Outcome
from excelbridge.auditing.result import Audit, Check, Finding
from excelbridge.errors import some_of
from excelbridge.notes import Kind, kind_of
from excelbridge.python_limits import deep_recursion
from excelbridge.structure.facts import Facts
from excelbridge.structure.outline import Outline
from excelbridge.structure.stages import understand
from excelbridge.translate import Translation

# The name that programs use, the title that people read, and the check.
CHECKS: list[tuple[str, str, Callable[[Audited], Outcome]]] = [
    ("errors", "No error reaches a result", error_checks.errors_in_results),
    ("typed-over", "No number is typed over a formula", run_checks.typed_over),
    ("broken-runs", "No formula breaks its run", run_checks.broken_runs),
    ("short-totals", "Totals take in every row", run_checks.short_totals),
    ("hard-coded", "No formula repeats an input's value", literals.duplicated_inputs),
    ("text-numbers", "No number is stored as text", input_checks.numbers_as_text),
    ("unread-inputs", "Every input is used", input_checks.unread_inputs),
    ("broken-names", "No name or reference is broken", error_checks.broken_names),
    ("arms", "Arms differ only by their own inputs", arms.uneven_arms),
    ("negative-states", "No state is negative", occupancy.negative_states),
    ("cohort-sum", "The states add up to the cohort", occupancy.cohort_sum),
    ("dead-stay-dead", "The dead stay dead", occupancy.dead_stay_dead),
    ("probabilities", "Transition probabilities are valid", probabilities.probabilities),
    ("psa-states", "The states are sound in PSA draws", occupancy.states_in_draws),
    ("full-health", "Utilities of 1 make QALYs equal life-years", extremes.full_health),
    ("zero-costs", "Costs of 0 give no cost", extremes.zero_costs),
    ("zero-discounting", "Rates of 0 give undiscounted totals", extremes.zero_discounting),
    ("cohort-size", "Results per person ignore the cohort size", extremes.cohort_size),
    ("sampled-inputs", "Every sampled parameter reaches a result", sampled.sampled_inputs),
]
# The PSA's draws fill much memory, so they are made last, when trial runs have freed theirs.
_WITH_DRAWS = "probabilities", "psa-states", "sampled-inputs"


def audit(source: Translation | Facts, structure: Outline | None = None) -> Audit:
    """Look for faults in the workbook itself. Without `structure`, it is inferred."""
    facts = source if isinstance(source, Facts) else Facts(source)
    subject = Audited(facts, structure or understand(facts))
    with deep_recursion():
        checks = {}
        for entry in sorted(CHECKS, key=lambda entry: entry[0] in _WITH_DRAWS):
            checks[entry[0]] = _run(subject, *entry)
            if progress := facts.formulas.progress:
                progress(len(checks), len(CHECKS))
    notes = [*subject.structure.notes, *subject.base.problems]
    if selectors := some_of(sorted(subject.selectors)):
        notes.append(
            f"The checks that run the model tried only {subject.structure.strategies[0].name}, "
            f"which {selectors} selects. Save the workbook with another to try that."
        )
    listed = tuple(checks[name] for name, _, _ in CHECKS)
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
    ranked = tuple(sorted(_merged(findings), key=lambda finding: finding.rank))
    return Check(name, title, "failed" if ranked else "passed", examined, ranked)


def _merged(findings: Sequence[Finding]) -> list[Finding]:
    """Findings that say the same, as of each arm, are one."""
    merged: dict[tuple[object, ...], Finding] = {}
    for finding in findings:
        key = (finding.message, finding.reaches_result, finding.names)
        first = merged.get(key, finding)
        merged[key] = replace(first, cells=tuple(dict.fromkeys(first.cells + finding.cells)))
    return list(merged.values())

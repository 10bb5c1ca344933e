"""The answer in words: the verdict's points, where the account stands, and what else to know of the night."""

from dataclasses import dataclass

from cdar_dagster.analysis.run import Run
from cdar_dagster.report.account import account_lines, is_account
from cdar_dagster.report.sections.opening import past_levels
from cdar_dagster.report.verdict import verdict
from cdar_dagster.results.trading import NightStatus, TargetDecision
from cdar_dagster.trading import levels


@dataclass(frozen=True)
class WordsView:
    points: dict[str, str]
    notes: list[str]


def view(run: Run) -> WordsView | None:
    night = run[TargetDecision].night
    said = verdict(run)
    points = (account_lines(run) if is_account(run) else {}) | (said.points if said else {})
    notes = (night.notes or "").splitlines()
    if night.status is NightStatus.ACCEPTED:
        notes.insert(0, f"A person accepted this run. {night.reason}")
    if not levels.underwater(run).is_held:
        notes += [f"Hypothetically, on the history: {text}" for text in past_levels(run)]
    return WordsView(points, notes) if points or notes else None

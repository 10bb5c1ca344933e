"""Settles what a file leaves open: takes a lone choice, or lists the choices that give a sensible result."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from cdar_dagster.curves.model import Notes
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source
from cdar_dagster.study.overrides import Changes, with_choices

T = TypeVar("T")

_MOST_TRIES = 40
_MOST_QUESTIONS = 4
_COLUMN_SETTINGS = {"columns", "flow_columns"}


class ChoiceError(InputError):
    """The file might be read with other settings."""

    def __init__(self, problem: str, choices: Iterable[Changes] = (), *, may_take: bool = False) -> None:
        """The likeliest choice comes first. `may_take` says that no other could be meant, so a lone one is right."""
        super().__init__(problem)
        self.choices = list(choices)
        self.may_take = may_take


@dataclass(frozen=True)
class Reading(Generic[T]):
    result: T
    notes: Notes
    changes: Changes
    """Empty if the source read as it was given."""


def settled(read: Callable[[Source, Notes], T], source: Source, *, is_quick: bool) -> Reading[T]:
    """Read the source. An error that other settings would fix ends with those, a line each, as flags.

    Each line has been tried, and answers every question in turn. Unless reading `is_quick`, none is tried.
    """
    notes = Notes()
    try:
        return Reading(read(source, notes), notes, {})
    except ChoiceError as error:
        question = error
    if question.may_take and len(question.choices) == 1:
        [choice] = question.choices
        taken = settled(read, _changed(source, choice), is_quick=is_quick)
        return Reading(taken.result, taken.notes, {**choice, **taken.changes})
    if not is_quick:
        raise InputError(str(question)) from None
    tries = iter(range(_MOST_TRIES))

    def answers(asked: ChoiceError, so_far: Changes, depth: int) -> Iterator[tuple[Changes, int]]:
        """Each that reads, with the number of suspicions that it draws. A column that draws any is a wrong one."""
        for choice, _ in zip(asked.choices, tries, strict=False):
            changes = {**so_far, **choice}
            tried = Notes()
            try:
                read(_changed(source, changes), tried)
            except InputError as further:
                if isinstance(further, ChoiceError) and depth < _MOST_QUESTIONS:
                    yield from answers(further, changes, depth + 1)
                continue
            if not (tried.suspicions and changes.keys() & _COLUMN_SETTINGS):
                yield changes, len(tried.suspicions)

    found = sorted(answers(question, {}, 1), key=lambda answer: answer[1])
    raise InputError(with_choices(str(question), (changes for changes, _ in found))) from None


def _changed(source: Source, changes: Changes) -> Source:
    return Source.parse({**source.model_dump(), **changes})

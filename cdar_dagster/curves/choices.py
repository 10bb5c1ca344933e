"""Settles what a file leaves open: takes a lone choice, or lists every choice that reads."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from cdar_dagster.errors import InputError
from cdar_dagster.study import Source
from cdar_dagster.study.overrides import Changes, with_choices

T = TypeVar("T")

_MOST_TRIES = 40
_MOST_QUESTIONS = 4


class ChoiceError(InputError):
    """The file might be read with other settings."""

    def __init__(self, problem: str, choices: Iterable[Changes] = (), *, may_take: bool = False) -> None:
        """`may_take` says that the choices are all that could be meant, so that a lone one is right."""
        super().__init__(problem)
        self.choices = list(choices)
        self.may_take = may_take


@dataclass(frozen=True)
class Reading(Generic[T]):
    result: T
    changes: Changes
    """Empty if the source read as it was given."""


def settled(read: Callable[[Source], T], source: Source, *, is_quick: bool) -> Reading[T]:
    """Read the source. An error that other settings would mend ends with those, a line each, as flags.

    Each line has been tried, and answers every question in turn. Unless reading `is_quick`, none is tried.
    """
    try:
        return Reading(read(source), {})
    except ChoiceError as error:
        question = error
    if question.may_take and len(question.choices) == 1:
        [choice] = question.choices
        taken = settled(read, _changed(source, choice), is_quick=is_quick)
        return Reading(taken.result, {**choice, **taken.changes})
    if not is_quick:
        raise InputError(str(question)) from None
    tries = iter(range(_MOST_TRIES))

    def answers(asked: ChoiceError, so_far: Changes, depth: int) -> Iterator[Changes]:
        for choice, _ in zip(asked.choices, tries, strict=False):
            changes = {**so_far, **choice}
            try:
                read(_changed(source, changes))
            except ChoiceError as further:
                if depth < _MOST_QUESTIONS:
                    yield from answers(further, changes, depth + 1)
            except InputError:
                continue
            else:
                yield changes

    raise InputError(with_choices(str(question), answers(question, {}, 1))) from None


def _changed(source: Source, changes: Changes) -> Source:
    return Source.parse({**source.model_dump(), **changes})

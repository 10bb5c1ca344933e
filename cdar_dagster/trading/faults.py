"""Keeps an exception in one step of a night from undoing the steps before it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import Enum


class Step(Enum):
    """The steps that may fail by themselves. Each value says what is missing then."""

    BOOK = "The day could not be booked"
    TARGET = "No new target could be made"
    ORDERS = "The orders could not be made"
    ATTENTION = "The account could not be checked"
    TABLES = "The book's tables could not be made"
    OUTLOOK = "The outlook could not be simulated"
    DIAL = "The results at other limits could not be solved"
    WORDS = "The run's status could not be written"
    REPORT = "The report could not be made"


@dataclass
class Faults:
    errors: dict[Step, Exception] = field(default_factory=dict)

    @contextmanager
    def caught(self, step: Step) -> Iterator[None]:
        """Note an exception of the block, and go on after it. Set the step's fallback before the block."""
        try:
            yield
        except Exception as error:
            self.errors[step] = error

    def __contains__(self, step: Step) -> bool:
        return step in self.errors

    def __bool__(self) -> bool:
        return bool(self.errors)

    def __str__(self) -> str:
        return " ".join(f"{step.value}: {error!r}." for step, error in self.errors.items())

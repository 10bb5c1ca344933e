"""How far a step has got: written to Dagster's log, and read back from it by the `cdar` command."""

import re
from collections.abc import Callable
from time import monotonic

_QUIET_SECONDS = 1
_MOST_LINES = 50
_SAID = re.compile(r"(\d+) of (\d+) (\w+) solved")


def sentence(done: int, total: int, unit: str) -> str:
    """The line to log. `done` is a step's own; `total` is the asset's, which several steps may share."""
    return f"{done} of {total} {unit} solved"


def parse(message: str) -> tuple[int, int, str] | None:
    """The arguments of `sentence`, from its line; None for any other message."""
    said = _SAID.fullmatch(message)
    return (int(said[1]), int(said[2]), said[3]) if said else None


def counter(log: Callable[[str], None], total: int, unit: str) -> Callable[[int], None]:
    """Takes the number of tasks done, and logs it now and then. Short work logs nothing."""
    reported = 0
    reported_at = monotonic()

    def count(done: int) -> None:
        nonlocal reported, reported_at
        is_due = monotonic() - reported_at >= _QUIET_SECONDS and done - reported >= total / _MOST_LINES
        is_last_of_long_work = reported > 0 and done == total
        if total > 1 and (is_due or is_last_of_long_work):
            log(sentence(done, total, unit))
            reported = done
            reported_at = monotonic()

    return count

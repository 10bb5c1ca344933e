"""The time limit of a call, which all of its mixed-integer searches share."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

_MOMENT = 1e-6
"""What a search gets once the time is up. That is enough for its quick heuristics, which do not watch the clock."""


class Clock:
    def __init__(self, time_limit: float) -> None:
        self.time_limit = time_limit
        self.has_cut_a_search = False
        """Whether some search of the latest call ended before it had proved its answer."""
        self._deadline: float | None = None

    @property
    def seconds_left(self) -> float:
        if self._deadline is None or not self.time_limit:
            return self.time_limit
        return max(self._deadline - time.monotonic(), _MOMENT)

    @property
    def is_up(self) -> bool:
        return self.seconds_left <= _MOMENT

    @contextmanager
    def share(self, part: float = 1.0) -> Iterator[None]:
        """Give the block that part of the time that is left. The outermost block starts the clock."""
        outer = self._deadline
        if outer is None:
            self.has_cut_a_search = False
        self._deadline = time.monotonic() + part * self.seconds_left
        try:
            yield
        finally:
            self._deadline = outer

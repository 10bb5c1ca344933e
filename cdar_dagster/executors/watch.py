"""Follows one step's Celery task, until it has finished or no longer can."""

from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic
from typing import Any

from cdar_dagster.errors import CdarError

REPEATABLE_TAG = "cdar/repeatable"
"""On a step that never opens the store, and so is sent once more if it is lost."""

EXPIRES_SECONDS = 3000
"""Redis delivers a task again if a worker has held it, unstarted, for an hour. By then both copies must be void."""

_REPLY_SECONDS = 1


@dataclass
class WatchedStep:
    """Stands in for a task's result."""

    send: Callable[[], Any]
    key: str
    queue: str
    patience: float
    retries: int
    warn: Callable[[str], None]

    def __post_init__(self) -> None:
        self._start()

    def _start(self) -> None:
        self._result = self.send()
        self._sent = self._last_alive = monotonic()
        self._was_taken, self._is_wanted = False, True

    def ready(self) -> bool:
        if self._result.ready():
            if self._result.failed():
                self._lose(f"its worker failed with {self._result.result!r}")
            elif self._is_wanted and self._result.state == "REVOKED" and monotonic() - self._sent > EXPIRES_SECONDS / 2:
                self._start()  # it expired in a long queue, by a worker's clock
            else:
                return True
        elif (silent := monotonic() - self._last_alive) > self.patience / 2:
            replies = self._result.app.control.inspect(timeout=_REPLY_SECONDS).query_task(self._result.id) or {}
            if self._is_alive(replies):
                self._last_alive = monotonic()
            elif silent > self.patience and not self._result.ready():
                self._result.revoke()
                self._lose(f"no worker has answered for it in {self.patience:g} seconds", has_workers=bool(replies))
        return False

    def get(self) -> Any:
        return self._result.get()

    def revoke(self) -> None:
        self._is_wanted = False
        if not self._result.ready():
            self._result.revoke()

    def _is_alive(self, replies: dict[str, Any]) -> bool:
        """Whether a worker holds the task, or it may still be queued behind others."""
        if any(replies.values()):
            self._was_taken = True
            return True
        if self._was_taken or not replies:
            return False
        with self._result.app.connection_for_read() as connection:
            try:
                return connection.default_channel.queue_declare(self.queue, passive=True).message_count > 0
            except connection.channel_errors:  # Redis has no empty queues
                return False

    def _lose(self, cause: str, *, has_workers: bool = True) -> None:
        lost = f"Step {self.key} was lost: {cause}."
        if not (self.retries and has_workers and self._is_wanted):
            raise CdarError(f"{lost} The last results are intact. Check the workers, and run again.")
        self.warn(f"{lost} It was sent again.")
        self.retries -= 1
        self._start()

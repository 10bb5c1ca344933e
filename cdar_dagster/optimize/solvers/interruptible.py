"""Lets Ctrl-C stop a long call into a solver. Python handles no signal while its main thread is in native code."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

import highspy

T = TypeVar("T")

_POLL_SECONDS = 0.1
"""On Windows, no signal ends a wait, so it is taken in parts."""


def interruptibly(work: Callable[[], T], cancel: Callable[[], object] | None = None) -> T:
    """Do `work` in a thread of its own, and wait for it where a signal can end the wait.

    If one does, `cancel` asks the solver to stop, and Python does not exit until it has: native code that returns to an
    interpreter which is shutting down aborts the process. A solver with no `cancel` may run on for minutes, so Python
    exits without waiting for it.
    """
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)
        finally:
            highspy.Highs.resetGlobalScheduler(False)  # HiGHS has a pool for each thread, which on Windows can deadlock

    try:
        threading.Thread(target=run, daemon=cancel is None).start()
        while not outcome.done():
            wait([outcome], _POLL_SECONDS)
    except BaseException:
        if cancel:
            cancel()
        wait([outcome], 10 * _POLL_SECONDS)
        raise
    return outcome.result()

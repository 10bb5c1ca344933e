"""Lets Ctrl-C stop a long call into a solver. Python handles no signal while its main thread is in native code."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

import highspy

T = TypeVar("T")

_POLL_SECONDS = 0.1
"""On Windows, no signal ends a wait, so it is taken in parts."""


def interruptibly(work: Callable[[], T], cancel: Callable[[], object] = lambda: None) -> T:
    """Do `work` in a thread of its own, and wait for it where a signal can end the wait.

    If one does, `cancel` asks the solver to stop. One that cannot be asked runs on, unheeded, to its own limit.
    """
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)
        finally:
            highspy.Highs.resetGlobalScheduler(False)  # HiGHS has a pool for each thread, which on Windows can deadlock

    threading.Thread(target=run, daemon=True).start()
    try:
        while not outcome.done():
            wait([outcome], _POLL_SECONDS)
    except BaseException:
        cancel()
        wait([outcome], 10 * _POLL_SECONDS)
        raise
    return outcome.result()

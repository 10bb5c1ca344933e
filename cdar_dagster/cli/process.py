"""Sets up this process's signal handling and garbage collection for a study's run."""

import gc
import signal
from collections.abc import Iterator
from contextlib import contextmanager

# Imports make no garbage, yet at Python's default threshold the collector takes a third of their time.
_OBJECTS_BETWEEN_COLLECTIONS = 500_000


@contextmanager
def long_work() -> Iterator[None]:
    """Within this block, SIGTERM stops the work as Ctrl-C does, and the garbage collector runs less often."""
    previous_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    previous_thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.freeze()  # or the collection that was put off runs after all, as Python exits
        gc.set_threshold(*previous_thresholds)
        signal.signal(signal.SIGTERM, previous_handler)

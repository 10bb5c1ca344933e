"""Sets this process up for a study's run."""

import gc
import signal
from collections.abc import Iterator
from contextlib import contextmanager

# Imports make no garbage, yet at Python's own threshold, searching what they make for some takes a third of their time.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


@contextmanager
def long_work() -> Iterator[None]:
    """SIGTERM stops the work as Ctrl-C does, and garbage is looked for less often."""
    handler, thresholds = signal.signal(signal.SIGTERM, signal.default_int_handler), gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.freeze()  # or the search is made after all, as Python exits
        gc.set_threshold(*thresholds)
        signal.signal(signal.SIGTERM, handler)

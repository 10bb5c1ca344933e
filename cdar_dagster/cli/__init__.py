"""The `cdar` command. Each subcommand imports what it needs when it runs, so the quick ones stay quick."""

import gc
import sys

# Imports make no garbage, yet at Python's default threshold the collector takes a third of their time. A run's imports
# make about 700,000 objects.
_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000


def main() -> None:
    previous_thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        from cdar_dagster.cli import commands

        commands.main()
    except KeyboardInterrupt:  # during the imports; after them, Click answers it in the same way
        sys.exit("\nAborted!")
    finally:
        gc.freeze()  # or the collection that was put off runs after all, as Python exits
        gc.set_threshold(*previous_thresholds)

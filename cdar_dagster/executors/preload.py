"""Preloads all that steps need. Import it at the start of a process that will run steps, or fork those that do.

Imports make no garbage, yet the garbage collector takes a third of their time. So it is off during the imports, and
what they made is frozen out of later collections.
"""

import gc
from contextlib import suppress
from importlib import import_module

_MODULES = (
    "cdar_dagster.pipeline.definitions",
    "cdar_dagster.optimize.solvers.full_model",
    "cdar_dagster.optimize.solvers.mixed_integer",
    "matplotlib.figure",
    "matplotlib.backends.backend_agg",
    "matplotlib.backends.backend_svg",
)
# Private to Dagster. If they move, each step imports them for itself, which is only slower.
_STORAGE = ("dagster._core.storage.event_log", "dagster._core.storage.runs", "dagster._core.storage.schedules")

gc.disable()
for _name in _MODULES:
    import_module(_name)
for _name in _STORAGE:
    with suppress(ImportError):
        import_module(_name)
gc.freeze()
gc.enable()

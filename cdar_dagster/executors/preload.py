"""Import this at the start of a process that will run steps, or fork those that do, to load all that they need.

Imports make no garbage, yet searching what they make for some takes a third of their time. So it is set aside.
"""

import gc
from contextlib import suppress
from importlib import import_module

_MODULES = (
    *("cdar_dagster.pipeline.definitions", *(f"cdar_dagster.optimize.solvers.{name}" for name in ("full", "whole"))),
    *("matplotlib.figure", "matplotlib.backends.backend_agg", "matplotlib.backends.backend_svg"),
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

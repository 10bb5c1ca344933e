"""Runs each piece of work in a process of its own, so that times and peak memory do not mix."""

import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl


@dataclass(frozen=True)
class Measured:
    seconds: float
    peak_mb: float
    """The process's peak resident memory, imports included."""
    added_mb: float
    """How far the work raised that peak."""
    value: Any

    def __str__(self) -> str:
        return f"{self.seconds:8.2f} s {self.peak_mb:6,.0f} MB"


def measure(
    prepare: Callable[..., Callable[[], Any]], *arguments: Any, repeats: int = 1, patience: float = 1800
) -> Measured | None:
    """The median time of the function that `prepare(*arguments)` returns; None if it outlasts `patience`."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(_run, (prepare, arguments, repeats)).get(patience)
        except multiprocessing.TimeoutError:
            return None


def report(what: str, figure: str) -> None:
    print(f"  => {what}: {figure}", flush=True)


def print_table(table: pl.DataFrame) -> None:
    with pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=160, float_precision=3, tbl_formatting="MARKDOWN"):
        print(table, flush=True)


def _run(prepare: Callable[..., Callable[[], Any]], arguments: tuple[Any, ...], repeats: int) -> Measured:
    work, times = prepare(*arguments), []
    before = _peak_mb()
    for _ in range(repeats):
        started = time.perf_counter()
        value = work()
        times.append(time.perf_counter() - started)
    return Measured(statistics.median(times), _peak_mb(), _peak_mb() - before, value)


def _peak_mb() -> float:
    if sys.platform == "linux":  # where getrusage would count the parent's peak too
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20

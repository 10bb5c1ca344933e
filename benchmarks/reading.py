"""The reader against Polars alone."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import measure, report
from benchmarks.solving import Subject
from cdar_dagster.curves.read import read_curves
from cdar_dagster.study import Source

_PERIODS = 20_000


def _write(path: Path, megabytes: int, *, long: bool) -> None:
    markets = megabytes * (2 if long else 5)
    equity = (1e6 + np.random.default_rng(0).normal(0, 900, (_PERIODS, markets)).cumsum(axis=0)).round(2)
    frame = pl.from_numpy(equity, [f"M{j}" for j in range(markets)], orient="row")
    frame.insert_column(0, pl.Series("date", np.busday_offset("1950-01-02", np.arange(_PERIODS))))
    (frame.unpivot(index="date", variable_name="market").sort("date") if long else frame).write_csv(path)


def _ours(path: Path) -> Callable[[], object]:
    return lambda: read_curves(Source(path=str(path), values="equity")).returns.shape


def _polars(path: Path) -> Callable[[], object]:
    return lambda: pl.read_csv(path, try_parse_dates=True).shape


def reading(_: Subject) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for shape in ("wide", "long"):
            mine = []
            for megabytes in (10, 100):
                _write(path := Path(folder, "curves.csv"), megabytes, long=shape == "long")
                mine.append(measure(_ours, path, repeats=5))
                plain = measure(_polars, path, repeats=5)
                print(f"A clean {shape} CSV of {path.stat().st_size / 1e6:.0f} MB")
                print(f"  {'cdar_dagster':26}{mine[-1]}\n  {'polars.read_csv':26}{plain}")
            ratio = mine[1].seconds / plain.seconds
            time, memory = mine[1].seconds / mine[0].seconds, mine[1].added_mb / mine[0].added_mb
            report("against Polars", f"{ratio:.1f}×")
            report("growth", f"time {time:.1f}×, memory {memory:.1f}×")

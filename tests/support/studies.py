"""Small made-up curves, and ways to run a study on them."""

import subprocess
import sys
from pathlib import Path

import dagster as dg
import numpy as np
import polars as pl

from cdar_dagster import Study, build_definitions, open_results
from cdar_dagster.analysis import allocation
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.curves.model import Curves, Notes
from cdar_dagster.results.base import Table
from cdar_dagster.workflow.runs import Launch, new_run

BIN = Path(sys.executable).parent
CHECKOUT = Path(__file__).parents[2]
QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def random_returns(seed=0, periods=120, markets=4, drift=0.0015):
    rng = np.random.default_rng(seed)
    shared = rng.standard_normal((periods, 1)) * rng.uniform(-0.5, 1, markets)
    return 0.006 * (shared + rng.standard_t(5, (periods, markets))) + drift * rng.uniform(0.3, 1.5, markets)


def hidden(returns, *gaps):
    """With NaN for that many first periods of each of the last markets."""
    gaps = np.r_[np.zeros(returns.shape[1] - len(gaps)), gaps]
    return np.where(np.arange(len(returns))[:, None] < gaps, np.nan, returns)


def weekdays(count):
    return np.busday_offset("2020-01-01", np.arange(count))


def write_returns(path, returns, names=None):
    names = names or [f"M{j}" for j in range(returns.shape[1])]
    columns = {"date": weekdays(len(returns)), **dict(zip(names, returns.T, strict=True))}
    pl.DataFrame(columns, nan_to_null=True).write_csv(path)


def small_study(folder, returns=None, names=None, **settings):
    write_returns(folder / "curves.csv", random_returns() if returns is None else returns, names)
    source = {"path": str(folder / "curves.csv"), "values": "returns"} | settings.pop("source", {})
    grid = {} if "levels" in settings else {"alphas": [1, 0.95, 0], "levels": 3}
    return {"name": "small", "source": source, "out": str(folder / "out"), **grid, **settings}


def inputs_of(returns, **settings):
    markets = tuple(f"M{j}" for j in range(returns.shape[1]))
    return FitInputs.of(Study(**settings), Curves(weekdays(len(returns)), markets, returns, None, Notes()))


def run_of(inputs, *results):
    """A run that was never stored."""
    return new_run(inputs, Launch()).with_results(*results)


def result_of(kind, **tables):
    """A result from the columns that matter to a test, by SQL table. All others are null."""
    return kind.read(lambda row: Table(row, pl.DataFrame(tables.get(row.table))))


def allocated(inputs):
    """The allocation, with no Dagster and no store."""
    return allocation.allocate(inputs, [allocation.fit(inputs, number) for number in allocation.fits_needed(inputs)])


def refresh(study, *, succeeds=True, instance=None):
    job = build_definitions(study).resolve_job_def(f"{study['name']}_refresh")
    result = job.execute_in_process(QUIET, instance, raise_on_error=succeeds)
    assert result.success == succeeds
    return result


def materialize(study, *names, first=None, last=None, instance=None):
    """Some assets alone, on a range of partitions if one is given."""
    tags = {"dagster/asset_partition_range_start": first, "dagster/asset_partition_range_end": last or first}
    return dg.materialize(
        build_definitions(study).assets,
        selection=[dg.AssetKey([study["name"], name]) for name in names],
        tags=tags if first else None,
        run_config=QUIET,
        instance=instance,
        raise_on_error=False,
    )


def failed(result):
    return {check.check_name for check in result.get_asset_check_evaluations() if not check.passed}


def failure_of(result):
    return result.get_step_failure_events()[0].step_failure_data.error.message


def metadata_of(result, name):
    """An asset's metadata in this run, by partition key."""
    events = [event.materialization for event in result.get_asset_materialization_events()]
    return {
        event.partition: {label: entry.value for label, entry in event.metadata.items()}
        for event in events
        if event.asset_key.path[-1] == name
    }


def query(study, sql):
    with open_results(study["out"]) as db:
        return pl.DataFrame(db.sql(sql))


def cdar(*arguments, **options):
    """The real command, in a process of its own."""
    command = [BIN / "cdar", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=240, **options)

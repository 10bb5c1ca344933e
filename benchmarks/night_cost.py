"""What a night between refits costs: `python -m benchmarks.night_cost study.yaml`.

The study needs `account`. Its last whole month is run night by night through `cdar run`. The first night refits.
"""

import argparse
import json
import os
import resource
import statistics
import subprocess
import tempfile
from pathlib import Path

from benchmarks.harness import report
from benchmarks.pipeline import CDAR
from cdar_dagster import Study
from cdar_dagster.cli.settings import study_from
from cdar_dagster.curves.read import read_curves


def night(study: Study, folder: Path) -> tuple[float, float]:
    """The CPU seconds of one run, and the megabytes of the results after it."""
    (folder / "study.yaml").write_text(json.dumps(study.model_dump(mode="json", exclude_unset=True, exclude={"out"})))
    unset = "DAGSTER_HOME", "PYTHONDONTWRITEBYTECODE"
    environment = {name: value for name, value in os.environ.items() if name not in unset}
    command = [CDAR, "run", "--config", "study.yaml"]
    before = _cpu_of_children()
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"`cdar run` exited with {done.returncode}:\n{done.stdout}{done.stderr}")
    return _cpu_of_children() - before, (folder / "results/results.duckdb").stat().st_size / 1e6


def last_month(study: Study, folder: Path) -> None:
    dates = read_curves(study.source).dates
    months = dates.astype("datetime64[M]")
    seconds = []
    sizes = []
    for date in dates[months == months[-1] - 1].tolist():
        tonight = study.model_copy(update={"source": study.source.model_copy(update={"end": date})})
        cpu, size = night(tonight, folder)
        print(f"  {date}: {cpu:5.1f} s, {size:5.1f} MB", flush=True)
        seconds.append(cpu)
        sizes.append(size)
    report("CPU on the night that refits", f"{seconds[0]:.1f} s")
    report("CPU on the other nights, median", f"{statistics.median(seconds[1:]):.1f} s")
    report("growth of the results over those nights", f"{sizes[-1] - sizes[0]:.1f} MB")


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.night_cost", description=__doc__)
    parser.add_argument("config", type=Path)
    study = study_from((), parser.parse_args().config)
    with tempfile.TemporaryDirectory() as scratch:
        last_month(study, Path(scratch))

"""What a night between refits costs: `python -m benchmarks.night_cost study.yaml --against COMMIT`.

The study needs `account`. Its last whole month is run night by night through `cdar run`, by this checkout and by the
commit in turn, as a machine's speed drifts. The month's first night fits, and is not counted.
"""

import argparse
import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import verdict
from cdar_dagster import Study
from cdar_dagster.cli.settings import study_from
from cdar_dagster.curves.read import read_curves

_CHECKOUT = Path(__file__).parents[1]
_MOST_CPU = 0.75
_MOST_MEGABYTES = 0.2


def night(code: Path, study: Study, folder: Path) -> tuple[float, float]:
    """The CPU seconds of one run, and the megabytes of the results after it."""
    folder.mkdir(exist_ok=True)
    (folder / "study.yaml").write_text(json.dumps(study.model_dump(mode="json", exclude_unset=True, exclude={"out"})))
    unset = "DAGSTER_HOME", "PYTHONDONTWRITEBYTECODE"
    environment = {name: value for name, value in os.environ.items() if name not in unset} | {"PYTHONPATH": str(code)}
    command = [sys.executable, "-c", "from cdar_dagster import cli; cli.main()", "run", "--config", "study.yaml"]
    before = _cpu_of_children()
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"`cdar run` exited with {done.returncode}:\n{done.stdout}{done.stderr}")
    return _cpu_of_children() - before, (folder / "results/results.duckdb").stat().st_size / 1e6


def side_by_side(study: Study, commit: str, scratch: Path) -> bool:
    released = scratch / "code"
    released.mkdir()
    archive = subprocess.run(["git", "archive", commit], cwd=_CHECKOUT, capture_output=True, check=True)
    subprocess.run(["tar", "-x", "-C", released], input=archive.stdout, check=True)

    dates = read_curves(study.source).dates
    months = dates.astype("datetime64[M]")
    ratios = []
    sizes = []
    for date in dates[months == months[-1] - 1].tolist():
        tonight = study.model_copy(update={"source": study.source.model_copy(update={"end": date})})
        their_cpu, their_size = night(released, tonight, scratch / "theirs")
        cpu, size = night(_CHECKOUT, tonight, scratch / "ours")
        print(f"  {date}: {cpu:5.1f} s, {size:5.1f} MB; {commit}: {their_cpu:5.1f} s, {their_size:5.1f} MB", flush=True)
        ratios.append(cpu / their_cpu)
        sizes.append(size)
    ratio = statistics.median(ratios[1:])
    growth = (sizes[-1] - sizes[0]) / len(sizes[1:])
    is_quick = verdict(f"CPU, as a share of {commit}'s", f"{ratio:.2f}", f"{_MOST_CPU}", ratio <= _MOST_CPU)
    return (
        verdict("growth a night", f"{growth:.2f} MB", f"{_MOST_MEGABYTES} MB", growth <= _MOST_MEGABYTES) and is_quick
    )


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.night_cost", description=__doc__)
    parser.add_argument("config", type=Path)
    parser.add_argument("--against", metavar="COMMIT", required=True)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        met = side_by_side(study_from((), options.config), options.against, Path(folder))
    raise SystemExit(0 if met else 1)

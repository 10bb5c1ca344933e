"""`make bench`: measures speed and memory, and prints the figures of each suite."""

import argparse

from benchmarks import cluster, grid, mandates, pipeline, reading, shapes, solving
from cdar_dagster import CdarError
from cdar_dagster.curves.read import read_curves
from cdar_dagster.study import Source

SUITES = {
    "frontiers": solving.frontiers,
    "run": pipeline.whole_run,
    "growth": pipeline.growth,
    "wide": solving.wide,
    "grid": lambda _: grid.grid(),
    "widest": solving.widest,
    "longer": solving.longer,
    "paths": solving.many_paths,
    "calibrated": solving.calibrated,
    "survival": solving.survival,
    "mandates": mandates.mandates,
    "shapes": shapes.shapes,
    "few_markets": shapes.few_markets,
    "reading": reading.reading,
    "cluster": cluster.scale_out,
}

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("file", nargs="?", help="curves to use in place of the built-in sample")
parser.add_argument("--values", help="as for `cdar run`")
parser.add_argument("--capital", help="as for `cdar run`")
parser.add_argument("--only", nargs="+", choices=SUITES, default=list(SUITES))
options = parser.parse_args()

given = {name: value for name in ("values", "capital") if (value := getattr(options, name))}
try:
    curves = read_curves(Source.parse({"path": options.file or (), **given}))
except CdarError as error:
    parser.error(str(error))
flags = [*filter(None, [options.file]), *(f"--{name}={value}" for name, value in given.items())]
subject = solving.Subject(curves.returns, flags)
for name in options.only:
    SUITES[name](subject)

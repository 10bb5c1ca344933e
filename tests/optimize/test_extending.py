"""The recipes of docs/development.md for a new measure and a new constraint."""

import inspect
import shutil
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

import cdar_dagster
from cdar_dagster import Optimizer
from cdar_dagster.optimize.settings import OptimizerSettings
from cdar_dagster.study.constraints import Constraints

NEW_MEASURE = '''
from dataclasses import dataclass

import numpy as np

from cdar_dagster.risk.drawdowns import drawdowns
from cdar_dagster.risk.measures.base import Measure
from cdar_dagster.risk.measures.cuts import Tangent


@dataclass(frozen=True)
class Recent(Measure):
    """A mean drawdown in which each period counts `alpha` times as much as the next."""

    alpha: float

    name = "Recent AvDD"
    meaning = "average drawdown, mostly of late"

    def shares(self, periods):
        decay = self.alpha ** np.arange(periods)[::-1]
        return decay / decay.sum()

    def by_path(self, equity):
        return drawdowns(equity) @ self.shares(equity.shape[1])

    def model(self, portfolio):
        paths, periods = portfolio.gains.shape
        return np.full(paths, 1 / paths) @ portfolio.depths @ self.shares(periods)

    def tangent(self, iterate):
        paths, periods = iterate.period_depths.shape
        shares = np.tile(np.r_[0, self.shares(periods)], paths) / paths
        times = iterate.depths.nonzero()[0]
        return Tangent(float(shares @ iterate.depths), times, shares[times], shares[times, None])
'''

USE_OF_MEASURE = """
import numpy as np
from pytest import approx

from cdar_dagster import Optimizer, Study
from cdar_dagster.risk.measures.recent import Recent

limit = {"measure": "recent", "alpha": 0.98, "limit": 0.01}
source = {"path": "curves.csv", "values": "equity"}
mandate = Study(name="trial", source=source, mandate={"limits": [limit]}).mandate
[measure] = mandate.caps
assert measure == Recent(0.98)

# The wider problem has so many free weights that a CDaR would go to the interior-point method.
for markets in (5, 70):
    returns = np.random.default_rng(0).normal(0.0003, 0.01, (250, markets))
    found, exact = (Optimizer(returns, 1, (-1, 1), 1, solver=name).min_risk(measure) for name in ("lazy", "HIGHS"))
    assert found.risk(measure) == approx(measure.of(returns @ exact.weights), rel=1e-6)
    assert found.contributions(measure).sum() == approx(found.risk(measure))
assert Optimizer(returns[:, :5], 5, (0, 1)).calibrated(mandate.caps).chance >= 0.9
"""


@pytest.mark.integration
def test_a_measure_takes_one_class_and_one_registration(tmp_path):
    package = shutil.copytree(Path(cdar_dagster.__file__).parent, tmp_path / "cdar_dagster")
    (package / "risk/measures/recent.py").write_text(NEW_MEASURE, "utf-8")
    registry = package / "study/risks.py"
    opening = "MEASURES: dict[str, type[Measure]] = {"
    registered = f'from cdar_dagster.risk.measures.recent import Recent\n{opening}"recent": Recent,'
    registry.write_text(registry.read_text("utf-8").replace(opening, registered), "utf-8")

    run = subprocess.run([sys.executable, "-c", USE_OF_MEASURE], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.unit
def test_every_argument_of_the_optimizer_is_a_setting_with_the_same_default():
    parameters = inspect.signature(Optimizer).parameters
    arguments = {name: each.default for name, each in parameters.items() if name not in ("returns", "years")}
    assert arguments == {each.name: each.default for each in fields(OptimizerSettings)}
    assert Constraints.model_fields.keys() <= arguments.keys()


@pytest.mark.unit
def test_the_optimizer_passes_every_argument_on(monkeypatch):
    monkeypatch.setattr("cdar_dagster.optimize.optimizer.build_engine", lambda returns, years, settings: settings)
    arguments = {each.name: object() for each in fields(OptimizerSettings)}
    assert vars(Optimizer([], **arguments)._engine) == arguments

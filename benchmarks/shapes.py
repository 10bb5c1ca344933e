"""Shapes that are hard for cutting planes, against skfolio; and a study with whole numbers, against one without."""

import contextlib
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np

from benchmarks.harness import measure, verdict
from benchmarks.solving import Subject, synthetic
from cdar_dagster import EDaR, Optimizer, Ulcer

_AGREEMENT = 1e-4
_PATIENCE = 60


def _least(returns: np.ndarray, name: str) -> Callable[[], np.ndarray]:
    return lambda: Optimizer(returns, 5, (-1, 1), 1).min_risk(Ulcer() if name == "Ulcer" else EDaR(0.95)).weights


def _capped_ratio(returns: np.ndarray, cap: float) -> Callable[[], np.ndarray]:
    root = np.linalg.cholesky(np.cov(returns.T)).T
    return lambda: (
        Optimizer(returns, 5, (0, 1), 1, constraints=lambda x: [cp.norm(root @ x) <= cap]).max_ratio(0.95).weights
    )


def _skfolio(returns: np.ndarray, task: str | float) -> Callable[[], np.ndarray | None]:
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk, ObjectiveFunction

    if isinstance(task, str):
        model = MeanRisk(risk_measure=RiskMeasure.ULCER_INDEX if task == "Ulcer" else RiskMeasure.EDAR, min_weights=-1)
    else:
        model = MeanRisk(ObjectiveFunction.MAXIMIZE_RATIO, RiskMeasure.CDAR, max_standard_deviation=task)

    def work() -> np.ndarray | None:
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
            return model.fit(returns).weights_
        return None

    return work


def _race(what: str, ours: Callable, returns: np.ndarray, task: str | float, cost: Callable, target: float) -> bool:
    """`cost` takes weights, and is the lower the better."""
    mine = measure(ours, returns, task, patience=_PATIENCE)
    theirs = measure(_skfolio, returns, task, patience=_PATIENCE)
    print(f"{what}\n  {'cdar_dagster':26}{mine}\n  {'skfolio':26}{theirs}")
    if mine is None:
        return verdict("against skfolio", "no answer", f"{target}×", False)
    if theirs is None or theirs.value is None:
        return verdict("skfolio gave no answer; ours", f"{mine.seconds:.2f} s", "an answer", True)
    if cost(mine.value) > cost(theirs.value) * (1 + _AGREEMENT):
        raise SystemExit("skfolio found a better optimum, so the times do not compare.")
    ratio = theirs.seconds / mine.seconds
    return verdict("against skfolio", f"{ratio:.1f}×", f"{target}×", ratio >= target)


def shapes(subject: Subject) -> bool:
    met = []
    for name, risk, target in (("Ulcer", Ulcer(), 5), ("EDaR", EDaR(0.95), 3)):
        for width in (100, 200):
            returns = synthetic(1260, width)
            cost = partial(lambda weights, returns, risk: risk.of(returns @ weights), returns=returns, risk=risk)
            met.append(_race(f"Least {name}, long-short, 1,260 × {width}", _least, returns, name, cost, target))
    judge = Optimizer(subject.returns, 5, (0, 1), 1)
    cap = 0.9 * np.std(subject.returns @ judge.max_ratio(0.95).weights, ddof=1)
    what = "The best ratio under a cap on volatility"
    met.append(_race(what, _capped_ratio, subject.returns, cap, lambda x: 1 / judge.evaluate(x).ratio(0.95), 1))
    return all(met)


def few_markets(subject: Subject) -> bool:
    """All of `cdar run`, with bounds [0, 1]."""
    seconds = []
    for settings in ("bounds: [0, 1]", "bounds: [0, 1]\nmax_markets: 6"):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "study.yaml").write_text(settings)
            command = [Path(sys.executable).with_name("cdar"), "run", *subject.flags]
            started = time.perf_counter()
            subprocess.run(
                [*command, f"--config={folder}/study.yaml", f"--out={folder}"], check=True, capture_output=True
            )
            seconds.append(time.perf_counter() - started)
    figure = f"{seconds[1]:.0f} s against {seconds[0]:.0f} s"
    return verdict("a study in 6 markets", figure, "5 ×", seconds[1] <= 5 * seconds[0])

"""Shapes that are hard for cutting planes, against skfolio; and a mixed-integer study, against a continuous one."""

import contextlib
import warnings
from collections.abc import Callable
from functools import partial

import cvxpy as cp
import numpy as np

from benchmarks.harness import measure, report
from benchmarks.pipeline import command_seconds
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


def _race(what: str, ours: Callable, returns: np.ndarray, task: str | float, cost: Callable) -> None:
    """`cost` takes weights, and is the lower the better."""
    mine = measure(ours, returns, task, patience=_PATIENCE)
    theirs = measure(_skfolio, returns, task, patience=_PATIENCE)
    print(f"{what}\n  {'cdar_dagster':26}{mine}\n  {'skfolio':26}{theirs}")
    if mine is None or theirs is None or theirs.value is None:
        report("against skfolio", "we gave no answer" if mine is None else "it gave no answer")
        return
    if cost(mine.value) > cost(theirs.value) * (1 + _AGREEMENT):
        raise SystemExit("skfolio found a better optimum, so the times do not compare.")
    report("against skfolio", f"{theirs.seconds / mine.seconds:.1f}×")


def shapes(subject: Subject) -> None:
    for name, risk in (("Ulcer", Ulcer()), ("EDaR", EDaR(0.95))):
        for width in (100, 200):
            returns = synthetic(1260, width)
            cost = partial(lambda weights, returns, risk: risk.of(returns @ weights), returns=returns, risk=risk)
            _race(f"Least {name}, long-short, 1,260 × {width}", _least, returns, name, cost)
    judge = Optimizer(subject.returns, 5, (0, 1), 1)
    cap = 0.9 * np.std(subject.returns @ judge.max_ratio(0.95).weights, ddof=1)
    what = "The best ratio under a cap on volatility"
    _race(what, _capped_ratio, subject.returns, cap, lambda x: 1 / judge.evaluate(x).ratio(0.95))


def few_markets(subject: Subject) -> None:
    """All of `cdar run`, with bounds [0, 1]."""
    [every] = command_seconds(subject.flags, {"bounds": [0, 1]})
    [few] = command_seconds(subject.flags, {"bounds": [0, 1], "max_markets": 6})
    report("a study in 6 markets", f"{few:.0f} s, against {every:.0f} s with no such constraint")

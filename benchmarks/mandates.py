"""Mandates beyond the paper's against skfolio, long only with a budget of 1."""

import contextlib
import warnings
from collections.abc import Callable

import numpy as np

from benchmarks.harness import measure, report
from benchmarks.solving import Subject
from cdar_dagster import EDaR, Optimizer, Ulcer

Work = Callable[[], np.ndarray | None]

_ULCER, _FEW, _PARITY, _EDAR = "Least Ulcer", "Least 0.95-CDaR in 6 markets", "0.95-CDaR parity", "Least 0.95-EDaR"
_RISKS = {_ULCER: Ulcer(), _FEW: 0.95, _PARITY: 0.95, _EDAR: EDaR(0.95)}
_AGREEMENT = 1e-5


def mandates(subject: Subject) -> None:
    for task in _RISKS:
        _compare(subject.returns, task)


def _compare(returns: np.ndarray, task: str) -> None:
    print("{}, {:,} × {}".format(task, *returns.shape))
    repeats = 1 if task == _FEW else 5
    mine, theirs = (measure(prepare, returns, task, repeats=repeats) for prepare in (_ours, _skfolio))
    print(f"  {'cdar_dagster':26}{mine}")
    if theirs is None or theirs.value is None:
        print(f"  {'skfolio':26}  failed")
        if task == _EDAR and not _is_least_edar(returns, mine.value):
            raise SystemExit("Our answer is not the least EDaR.")
        return
    excess = _objective(returns, task, mine.value) / _objective(returns, task, theirs.value) - 1
    print(f"  {'skfolio':26}{theirs}   our objective differs by {excess:+.0e}")
    if excess > _AGREEMENT:
        raise SystemExit("skfolio found a better optimum, so the times do not compare.")
    report("against skfolio", f"{theirs.seconds / mine.seconds:.1f}×")


def _objective(returns: np.ndarray, task: str, weights: np.ndarray) -> float:
    risk = Optimizer(returns, years=1).evaluate(weights).risk(_RISKS[task])
    return risk / np.exp(np.log(weights).mean()) if task == _PARITY else risk


def _is_least_edar(returns: np.ndarray, weights: np.ndarray) -> bool:
    """With no peer's answer to compare, no small move from one market to another may do better."""
    each = np.eye(len(weights))
    moves = (min(weight, 1e-3) * (to - source) for weight, source in zip(weights, each, strict=True) for to in each)
    optimizer = Optimizer(returns, years=1)
    least = min(optimizer.evaluate(weights + move).risk(_RISKS[_EDAR]) for move in moves if move.any())
    return _objective(returns, _EDAR, weights) <= least * (1 + _AGREEMENT)


def _ours(returns: np.ndarray, task: str) -> Work:
    import cvxpy  # noqa: F401  (skfolio imports it before the clock starts, too)

    def work() -> np.ndarray:
        optimizer = Optimizer(returns, 1, (0, 1), 1, max_markets=6 if task == _FEW else None, time_limit=1500)
        return (optimizer.risk_parity if task == _PARITY else optimizer.min_risk)(_RISKS[task]).weights

    return work


def _skfolio(returns: np.ndarray, task: str) -> Work:
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk, RiskBudgeting

    def work() -> np.ndarray | None:
        model = {
            _ULCER: MeanRisk(risk_measure=RiskMeasure.ULCER_INDEX),
            _FEW: MeanRisk(risk_measure=RiskMeasure.CDAR, cardinality=6, solver="HIGHS"),
            _PARITY: RiskBudgeting(risk_measure=RiskMeasure.CDAR),
            _EDAR: MeanRisk(risk_measure=RiskMeasure.EDAR),
        }[task]
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
            return model.fit(returns).weights_
        return None

    return work

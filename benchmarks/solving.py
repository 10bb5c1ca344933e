"""The solver against its peers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from benchmarks.contenders import PEERS, Problems, ours, warm_up
from benchmarks.harness import Measured, measure, report
from cdar_dagster import Account, Optimizer
from cdar_dagster.risk.resampling import stationary_indices
from cdar_dagster.study import PAPER_ALPHAS

SOLVERS = ("HIGHS", "CLARABEL")
_START_SECONDS = 20
_AGREEMENT = 1e-4  # an interior-point solver stops up to 2e-5 from the steep end of a frontier


@dataclass(frozen=True, eq=False)
class Subject:
    """The curves that the benchmarks run on."""

    returns: np.ndarray
    flags: list[str]
    """What makes `cdar run` read them."""

    @cached_property
    def problems(self) -> Problems:
        """The paper's 112. Limits are raised by a millionth, as peers find the least risk itself infeasible."""
        optimizer = Optimizer(self.returns, years=1)
        ranges = {alpha: optimizer.risk_range(alpha) for alpha in PAPER_ALPHAS}
        return [(alpha, limit * (1 + 1e-6)) for alpha in ranges for limit in np.linspace(*ranges[alpha], 14).tolist()]


def at_faster_solver(peer: str, returns: np.ndarray, problems: Problems) -> tuple[str, Measured]:
    """A trial on one problem in five picks the solver, which then solves them all."""
    finished, patience = {}, 600.0
    for solver in SOLVERS:
        trial = measure(PEERS[peer], returns, problems[::5], solver, patience=patience)
        if trial and any(weights is not None for weights in trial.value):
            finished[solver], patience = trial, trial.seconds + _START_SECONDS  # a slower one need not finish
    solver = min(finished, key=lambda name: finished[name].seconds, default="HIGHS")
    if len(problems) == 1 and finished:
        return solver, finished[solver]
    return solver, measure(PEERS[peer], returns, problems, solver)


def compare(returns: np.ndarray, problems: Problems) -> None:
    """Print each peer's time beside ours, and how many times slower it is. Stop if the optima differ."""
    mine, totals = measure(ours, returns, problems, "lazy", repeats=5), returns.sum(axis=0)
    rewards = np.array(mine.value) @ totals
    print(f"  {'cdar_dagster':26}{mine}")
    for peer in PEERS:
        solver, theirs = at_faster_solver(peer, returns, problems)
        gaps = [
            abs(w @ totals - r) / np.abs(rewards).max()
            for w, r in zip(theirs.value, rewards, strict=True)
            if w is not None
        ]
        print(
            f"  {f'{peer} ({solver})':26}{theirs} {theirs.seconds / mine.seconds:6.0f}×   "
            f"rewards within {max(gaps, default=np.nan):.0e}, {len(problems) - len(gaps)} failed",
            flush=True,
        )
        if max(gaps, default=0) > _AGREEMENT:
            raise SystemExit(f"{peer} found other optima, so the times do not compare.")


def frontiers(subject: Subject) -> None:
    """The paper's 112 LPs."""
    print("112 LPs, {:,} × {}".format(*subject.returns.shape))
    compare(subject.returns, subject.problems)


def synthetic(periods: int, markets: int, *, factors: int = 5) -> np.ndarray:
    """Fat-tailed daily returns with a small drift. With no factors, the markets are uncorrelated: the hard case."""
    rng = np.random.default_rng(0)
    shared = rng.standard_t(5, (periods, factors)) @ rng.normal(0.18, 0.24, (factors, markets))
    return 0.001 * (shared + rng.standard_t(5, (periods, markets))) + rng.normal(4e-5, 4e-5, markets)


def one_limit(returns: np.ndarray) -> Problems:
    """0.95-CDaR at 60% of the richest portfolio's, which binds hard."""
    return [(0.95, 0.6 * Optimizer(returns, years=1).max_reward().risk(0.95))]


def wide(_: Subject) -> None:
    """One LP on 200 markets."""
    for factors, kind in ((5, "correlated"), (0, "uncorrelated")):
        print(f"One LP, 5,000 × 200, {kind}")
        returns = synthetic(5000, 200, factors=factors)
        compare(returns, one_limit(returns))


def _whole_frontier(returns: np.ndarray) -> Callable[[], object]:
    warm_up()
    return lambda: len(Optimizer(returns, years=1).frontier(0.95, 14))


def widest(_: Subject) -> None:
    """A frontier on 1,000 markets."""
    for factors, kind in ((5, "correlated"), (0, "uncorrelated")):
        found = measure(_whole_frontier, synthetic(5000, 1000, factors=factors))
        print(f"14 levels, 5,000 × 1,000, {kind}\n  {'cdar_dagster':26}{found}")


def longer(_: Subject) -> None:
    """How time and memory grow with the periods. Memory leaves the imports and the input out."""
    before = None
    print("One LP on 32 markets, by periods")
    for periods in (3000, 30_000, 300_000):
        returns = synthetic(periods, 32)
        found = measure(ours, returns, one_limit(returns), "lazy", repeats=5)
        print(f"  {periods:<26,}{found}, of which the solve added {found.added_mb:.0f} MB")
        if before:
            time, memory = found.seconds / before.seconds, found.added_mb / before.added_mb
            report("growth", f"time {time:.1f}×, memory {memory:.1f}×")
        before = found


def _on_paths(returns: np.ndarray, count: int) -> Callable[[], object]:
    paths = returns[stationary_indices(np.random.default_rng(0), len(returns), (count, len(returns)), 40)]
    limit = sum(Optimizer(paths, years=1).risk_range(0.95)) / 2
    return lambda: Optimizer(paths, years=1).max_reward({0.95: limit}).reward


def _calibrating(returns: np.ndarray) -> Callable[[], object]:
    years = len(returns) / 252
    limit = sum(Optimizer(returns, years).risk_range(1)) / 2
    return lambda: Optimizer(returns, years).calibrated({1: limit}).scale


def calibrated(subject: Subject) -> None:
    found = measure(_calibrating, subject.returns, repeats=5)
    print("One calibrated allocation, {:,} × {}".format(*subject.returns.shape), f"\n  {'cdar_dagster':26}{found}")


def _surviving(returns: np.ndarray) -> Callable[[], object]:
    optimizer = Optimizer(returns, len(returns) / 252)
    limit = sum(optimizer.risk_range(1)) / 2
    safe = optimizer.calibrated({1: limit})
    return lambda: safe.survival(Account(limit), years=5)


def survival(subject: Subject) -> None:
    """The chance of keeping an account for five years."""
    found = measure(_surviving, subject.returns, repeats=5)
    print("Survival over five years, {:,} × {}".format(*subject.returns.shape), f"\n  {'cdar_dagster':26}{found}")


def many_paths(subject: Subject) -> None:
    """One LP over 300 bootstrap paths."""
    found = measure(_on_paths, subject.returns, 300, repeats=3)
    print("One LP, 300 paths × {:,} × {}".format(*subject.returns.shape), f"\n  {'cdar_dagster':26}{found}")

"""The solver against its peers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from benchmarks.contenders import PEERS, Problems, ours
from benchmarks.harness import Measured, measure, verdict
from cdar_dagster import Optimizer
from cdar_dagster.study import PAPER_ALPHAS

_SOLVERS = ("CLARABEL", "HIGHS")
_AGREEMENT = 1e-3  # the peers' interior-point solver stops about this far from the steep end of a frontier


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

    @cached_property
    def skfolio(self) -> tuple[str, Measured]:
        """skfolio's time for those problems: the yardstick of most targets."""
        return at_faster_solver("skfolio", self.returns, self.problems)


def at_faster_solver(peer: str, returns: np.ndarray, problems: Problems) -> tuple[str, Measured]:
    """Every fifth problem picks the solver, which then solves them all."""
    trials = {solver: measure(PEERS[peer], returns, problems[::5], solver, patience=90) for solver in _SOLVERS}
    finished = {solver: trial for solver, trial in trials.items() if trial and any(w is not None for w in trial.value)}
    solver = min(finished, key=lambda name: finished[name].seconds, default="HIGHS")
    if len(problems) == 1 and finished:
        return solver, finished[solver]
    return solver, measure(PEERS[peer], returns, problems, solver)


def compare(returns: np.ndarray, problems: Problems, peers: dict[str, tuple[str, Measured]]) -> dict[str, float]:
    """Print each peer's time beside ours, and return how many times slower it is. Stop if the optima differ."""
    mine, totals = measure(ours, returns, problems, "lazy", repeats=5), returns.sum(axis=0)
    rewards = np.array(mine.value) @ totals
    print(f"  {'cdar_dagster':26}{mine}")
    for peer, (solver, theirs) in peers.items():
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
    return {peer: theirs.seconds / mine.seconds for peer, (_, theirs) in peers.items()}


def frontiers(subject: Subject) -> bool:
    """The paper's 112 LPs."""
    print("112 LPs, {:,} × {}".format(*subject.returns.shape))
    peers = {
        peer: subject.skfolio if peer == "skfolio" else at_faster_solver(peer, subject.returns, subject.problems)
        for peer in PEERS
    }
    ratio = compare(subject.returns, subject.problems, peers)["skfolio"]
    return verdict("against skfolio", f"{ratio:.0f}×", "100×", ratio >= 100)

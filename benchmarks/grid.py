"""The least risk on every shape of problem, beside the fastest peer: `python -m benchmarks.grid`.

Every peer tries both HiGHS and Clarabel, each in a forked process, and is stopped once it is slower than the best so
far or has taken `_PATIENCE` times our time, or `--cap` seconds. On the widest problems only the peer and solver that
won a pilot, a quarter as long and as wide, tries, unless `--all-peers` is given.
"""

import argparse
import multiprocessing
import statistics
import time
import warnings
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
import pandas as pd
import pypfopt
import riskfolio
from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk

from benchmarks.contenders import with_cash
from benchmarks.harness import report
from benchmarks.solving import SOLVERS, synthetic
from cdar_dagster import Optimizer

PERIODS, WIDTHS, FACTORS = 3000, (32, 200, 1000), (5, 0)
KINDS = {"box": ((0.2, 0.8), None), "long-only": ((0.0, 1.0), 1.0), "long-short": ((-1.0, 1.0), 1.0)}
_PATIENCE, _AGREEMENT = 10, 1e-3


def ours(returns: np.ndarray, kind: str, alpha: float, _: str) -> np.ndarray:
    return Optimizer(returns, 1, *KINDS[kind]).min_risk(alpha).weights


def skfolio(returns: np.ndarray, kind: str, alpha: float, solver: str) -> np.ndarray:
    (low, high), budget = KINDS[kind]
    measure = {1: RiskMeasure.MAX_DRAWDOWN, 0: RiskMeasure.AVERAGE_DRAWDOWN}.get(alpha, RiskMeasure.CDAR)
    return (
        MeanRisk(risk_measure=measure, min_weights=low, max_weights=high, budget=budget, solver=solver)
        .fit(returns)
        .weights_
    )


def riskfolio_lib(returns: np.ndarray, kind: str, alpha: float, solver: str) -> np.ndarray:
    padded, scale, bounds = with_cash(returns) if kind == "box" else (returns, 1, None)
    model = riskfolio.Portfolio(pd.DataFrame(padded), sht=kind == "long-short", budgetsht=1e3, alpha=0.05)
    model.solvers, width = [solver], padded.shape[1]
    if bounds is not None:
        model.lowerlng, model.upperlng = bounds[:, :1], bounds[:, 1:]
    model.mu, model.cov = pd.DataFrame(padded.mean(axis=0)[None]), pd.DataFrame(np.eye(width))
    found = model.optimization(rm={1: "MDD", 0: "ADD"}.get(alpha, "CDaR"), obj="MinRisk")
    return found.to_numpy()[: returns.shape[1], 0] * scale


def pyportfolioopt(returns: np.ndarray, kind: str, alpha: float, solver: str) -> np.ndarray:
    padded, scale, bounds = with_cash(returns) if kind == "box" else (returns, 1, None)
    limits = KINDS[kind][0] if bounds is None else list(map(tuple, bounds))
    beta = min(alpha, 1 - 1 / len(returns))
    model = pypfopt.EfficientCDaR(padded.mean(axis=0), pd.DataFrame(padded), beta, limits, solver)
    model.min_cdar()
    return model.weights[: returns.shape[1]] * scale


PEERS = (skfolio, riskfolio_lib, pyportfolioopt)


def timed(
    work: Callable[..., np.ndarray], *task: object, patience: float, repeats: int = 1
) -> tuple[float, object] | None:
    """The median time and the weights; None if the library fails or outlasts `patience`."""
    context = multiprocessing.get_context("fork")  # so that nothing is imported or sent again
    ours_end, theirs = context.Pipe()

    def run() -> None:
        warnings.simplefilter("ignore")
        try:
            work(synthetic(60, 3), *task[1:])  # whatever it imports on first use
            theirs.send(None)
            times = []
            for _ in range(repeats):
                started, weights = time.perf_counter(), work(*task)
                times.append(time.perf_counter() - started)
            theirs.send((statistics.median(times), weights))
        except Exception:  # each library fails in its own way
            theirs.send(None), theirs.send(None)

    (process := context.Process(target=run)).start()
    ours_end.recv()  # it has warmed up
    found = ours_end.recv() if ours_end.poll(patience) else None
    process.kill()
    process.join()
    return found


def race(returns: np.ndarray, cell: tuple[str, float], entrants: list, weights: np.ndarray, patience: float) -> dict:
    """The time of each peer and solver that reached our optimum sooner than all before it."""
    times, judge = {}, Optimizer(returns, 1)
    for peer, solver in entrants:
        if found := timed(peer, returns, *cell, solver, patience=min(times.values(), default=patience)):
            excess = judge.evaluate(found[1]).risk(cell[1]) / judge.evaluate(weights).risk(cell[1]) - 1
            if excess < -_AGREEMENT:
                raise SystemExit(f"{peer.__name__} found less risk than we did in {cell}.")
            if excess < _AGREEMENT:
                times[peer, solver] = found[0]
    return times


def grid(
    widths: Sequence[int] = WIDTHS, factors: Sequence[int] = FACTORS, *, all_peers: bool = False, cap: float = np.inf
) -> None:
    ratios, everyone = [], list(product(PEERS, SOLVERS))
    for width, count, kind, alpha in product(widths, factors, KINDS, (1, 0.95, 0)):
        returns, cell, entrants = synthetic(PERIODS, width, factors=count), (kind, alpha), everyone
        mine, weights = timed(ours, returns, *cell, "", patience=600, repeats=1 if width > 500 else 3)
        if width > 500 and not all_peers:
            small = synthetic(PERIODS // 4, width // 4, factors=count)
            pilot = race(small, cell, everyone, timed(ours, small, *cell, "", patience=600)[1], patience=60)
            entrants = [min(pilot, key=pilot.get)]
        patience = min(_PATIENCE * mine, cap)
        times = race(returns, cell, entrants, weights, patience)
        (peer, solver), best = min(times.items(), key=lambda item: item[1], default=((None, ""), patience))
        ratios.append(best / mine)
        theirs = (
            f"{best:7.2f} s {ratios[-1]:5.1f}× {peer.__name__} ({solver})" if peer else f"none in {ratios[-1]:.1f}×"
        )
        print(
            f"{width:5} {'correlated' if count else 'uncorrelated':13}{kind:11}α = {alpha:<5}{mine:7.3f} s  {theirs}",
            flush=True,
        )
    report("the smallest lead, counting a peer that was stopped as if it had finished", f"{min(ratios):.1f}×")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.grid", description=__doc__)
    parser.add_argument("--markets", type=int, nargs="+", default=WIDTHS)
    parser.add_argument("--factors", type=int, nargs="+", default=FACTORS, help="0 gives uncorrelated markets")
    parser.add_argument("--all-peers", action="store_true")
    parser.add_argument("--cap", type=float, default=np.inf, help="the most seconds for a peer")
    options = parser.parse_args()
    grid(options.markets, options.factors, all_peers=options.all_peers, cap=options.cap)

"""Risk parity: long weights in which each market has its share of the risk."""

import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from cdar_dagster.errors import InputError, UnboundedError
from cdar_dagster.optimize.arguments import sizes_per_market
from cdar_dagster.optimize.constraints import Own, Total
from cdar_dagster.optimize.objectives import safest
from cdar_dagster.optimize.region import Region
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.optimize.solvers.form import Form, compiled
from cdar_dagster.optimize.solvers.full import model_risks, run
from cdar_dagster.optimize.solvers.program import Infeasible, Limits, Program, Stalled
from cdar_dagster.optimize.solvers.shares import solve_shares
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.measures import MAXDD, Measure

_GIVE = 1e-7
"""How far, relatively, the weights may leave the mix to meet a constraint that it only just meets."""
_LEAST = 1e-6
"""The smallest weight that counts as held, in units of weight."""


def checked_shares(engine: Engine, measure: Measure, shares: Any) -> Floats:
    """They sum to 1. Whatever parity cannot be used with is refused."""
    history = engine.history
    for name, is_given in (
        ("max_markets, min_weight or lot_sizes", engine.region.is_whole),
        ("a benchmark", history.has_benchmark),
        ("trading_costs", history.terms.costs),
        (f"{measure.name} as its measure", not measure.scales),
    ):
        if is_given:
            raise InputError(f"risk_parity cannot be used with {name}, as its mix must hold at any size. Drop one.")
    parts = sizes_per_market(1 if shares is None else shares, history.markets, "shares")
    if not parts.all():
        raise InputError("Each of shares must be above 0. Leave out a market that is to have none.")
    return parts / parts.sum()


def along_parity(engine: Engine, measure: Measure, shares: Floats) -> Engine:
    """An engine whose weights are all multiples of the parity mix, and whose reward is their sum."""
    if _has_riskless_mix(engine):
        raise InputError(
            "Some long mix of these markets has no drawdown, so there is no risk to share. Leave cash out."
        )
    mix = _mix(engine, measure, shares, None)
    if not _is_feasible(sized := _along(engine, mix)) and (form := engine.region.form(engine.history)):
        _check_all_can_be_held(engine)
        sized = _along(engine, _mix(engine, measure, shares, form))
        warnings.warn(
            "The bounds or constraints rule true risk parity out, so these are the nearest weights that they allow.",
            stacklevel=3,
        )
    return sized


def largest(sized: Engine, limits: Limits) -> Floats:
    """The largest permitted multiple of the mix or, if they have no end, the one that sums to 1."""
    try:
        return sized.solve(Program(limits)).weights
    except UnboundedError:
        return sized.solve(Program(limits, reward_weight=-1, min_reward=1)).weights


def _mix(engine: Engine, measure: Measure, shares: Floats, form: Form | None) -> Floats:
    """The least risk with Σ share × ln x ≥ 0, summing to 1. With a form, some multiple of it must lie in that."""
    history, weights = engine.history, cp.Variable(len(shares), nonneg=True)
    rows, mix = _multiples(weights, form) if form else [], None
    if not engine.full_solver and (cone := compiled(weights, rows)[0]):
        with suppress(Infeasible, Stalled):
            mix = solve_shares(history, cone, measure, shares)
    if mix is None:
        rows.append(shares @ cp.log(weights) >= 0)
        risk = model_risks(history, engine.units, weights, (measure,), rows)[measure]
        if run(cp.Problem(cp.Minimize(risk), rows), engine.full_solver) != cp.OPTIMAL:
            raise Infeasible
        mix = weights.value
    return mix / mix.sum()


def _multiples(weights: cp.Variable, form: Form) -> list[cp.Constraint]:
    """Rows that hold if the weights are a multiple of some that lie in the form."""
    size, columns = cp.Variable(nonneg=True), cp.Variable(len(form.lower))
    misses, floors, ceilings = form.matrix @ columns - size * form.caps, *np.isfinite([form.lower, form.upper])
    rows = [columns[: weights.size] == weights]
    rows += [misses <= 0, misses[: form.equal] == 0] if len(form.caps) else []
    return [*rows, columns[floors] >= size * form.lower[floors], columns[ceilings] <= size * form.upper[ceilings]]


def _has_riskless_mix(engine: Engine) -> bool:
    """Every measure is 0 just where MaxDD is, and that is the quickest to find."""
    ones = np.ones(len(engine.history.markets))
    long = replace(engine, region=Region(0 * ones, ones, (Total("budget", ones, 1, 1, "Budget"),)))
    return not safest(long, MAXDD).risk(MAXDD)


def _check_all_can_be_held(engine: Engine) -> None:
    """Raises `Infeasible` if no weights at all are permitted."""
    region, any_weights = engine.region, Program(reward_weight=0)
    engine.solve(any_weights)
    lower = np.maximum(region.lower, np.minimum(region.upper, _LEAST * engine.units.weight))
    with suppress(Infeasible):
        if (replace(engine, region=replace(region, lower=lower)).solve(any_weights).weights > 0).all():
            return
    raise InputError("risk_parity holds every market long, which the bounds or constraints rule out. Drop the market.")


def _along(engine: Engine, mix: Floats) -> Engine:
    def rows(weights: cp.Expression) -> list[cp.Constraint]:
        multiple = cp.sum(weights) * mix
        return [weights >= multiple * (1 - _GIVE), weights <= multiple * (1 + _GIVE)]

    region = replace(engine.region, constraints=(*engine.region.constraints, Own(rows, "the parity mix")))
    return replace(engine, region=region, history=replace(engine.history, rewards=np.ones(len(mix))))


def _is_feasible(engine: Engine) -> bool:
    """For some size above 0."""
    try:
        return engine.solve(Program()).leverage > _LEAST * engine.units.weight
    except UnboundedError:
        return True
    except Infeasible:
        return False

"""Risk parity: long weights in which each market has its share of the risk."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import cvxpy as cp
import numpy as np

from cdar_dagster.errors import InfeasibleError, InputError, RisklessMixError, UnboundedError, warn_caller
from cdar_dagster.optimize.argument_types import ByMarket
from cdar_dagster.optimize.arguments import sizes_per_market
from cdar_dagster.optimize.constraints import Custom, SumRange
from cdar_dagster.optimize.history import History, Terms
from cdar_dagster.optimize.objectives import safest
from cdar_dagster.optimize.region import Region
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.optimize.solvers.full_model import model_risks, run_solver
from cdar_dagster.optimize.solvers.program import Infeasible, Program, RiskLimits, Stalled
from cdar_dagster.optimize.solvers.risk_budgeting import solve_risk_budgets
from cdar_dagster.optimize.solvers.standard_form import StandardForm, to_standard_form
from cdar_dagster.phrases import listed
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.measures import MAXDD, Measure

_MIX_TOLERANCE = 1e-7
"""How far, relatively, the weights may leave the mix to meet a constraint that it only just meets."""
_LEAST_HELD = 1e-6
"""The smallest weight that counts as held, in units of weight."""


def checked_shares(engine: Engine, measure: Measure, shares: ByMarket | None) -> Floats:
    """Each market's share (m,) of the risk, summing to 1. Whatever parity cannot be used with is refused."""
    history = engine.history
    obstacles = {
        "max_markets, min_weight or lot_sizes": engine.region.is_mixed_integer,
        "a benchmark": history.has_benchmark,
        "trading_costs": history.terms.costs is not None,
        f"{measure.name} as its measure": not measure.is_homogeneous,
    }
    for name, is_given in obstacles.items():
        if is_given:
            raise InputError(
                f"risk_parity cannot be used with {name}, because its weights must stay valid when they are scaled. "
                "Drop one."
            )
    parts = sizes_per_market(1 if shares is None else shares, history.markets, "shares")
    if not parts.all():
        raise InputError("Each of shares must be above 0. Leave out a market that is to have none.")
    return parts / parts.sum()


def along_parity_mix(engine: Engine, measure: Measure, shares: Floats) -> Engine:
    """An engine whose weights are all multiples of the parity mix, and whose reward is their sum.

    A market that never moves, as before it starts, has no risk to share. It gets the least weight allowed.
    """
    is_moving = engine.history.mean_moves > 0
    if not is_moving.any() or _has_riskless_mix(engine, is_moving):
        raise RisklessMixError(
            "Some long mix of these markets has no drawdown, so there is no risk to share. Leave cash out."
        )
    if not is_moving.all():
        idle = listed([market for market, moves in zip(engine.history.markets, is_moving, strict=True) if not moves])
        warn_caller(f"{idle} never moved, so the risk is shared among the others.")
        engine = _with_idle_markets_fixed(engine, is_moving)
    along_true_mix = _along(engine, _parity_mix(engine, measure, shares, is_moving, None), is_moving)
    if _permits_some_size(along_true_mix):
        return along_true_mix
    form = engine.region.standard_form(engine.history)
    if form is None:
        return along_true_mix
    _require_all_can_be_held(engine, is_moving)
    nearest_mix = _parity_mix(engine, measure, shares, is_moving, form)
    warn_caller(
        "The bounds or constraints rule true risk parity out, so these are the nearest weights that they allow."
    )
    return _along(engine, nearest_mix, is_moving)


def _with_idle_markets_fixed(engine: Engine, is_moving: np.ndarray) -> Engine:
    """An engine that holds as little of the markets that never move as the bounds and the constraints allow."""
    region = engine.region
    not_short = np.where(is_moving, region.lower, np.clip(0, region.lower, region.upper))
    shunning = replace(engine.history, rewards=np.where(is_moving, 0.0, -1.0))
    least = replace(engine, history=shunning, region=replace(region, lower=not_short)).solve(Program()).weights
    lower, upper = (np.where(is_moving, bound, least) for bound in (region.lower, region.upper))
    return replace(engine, region=replace(region, lower=lower, upper=upper))


@contextmanager
def blaming_the_mix() -> Iterator[None]:
    """The least risk along the parity mix is not the least of all permitted weights, and must not pass for it."""
    try:
        yield
    except InfeasibleError as error:
        if error.least_risk is None:
            raise
        limit = str(error).partition(" cannot be met")[0]
        raise InfeasibleError(
            f"{limit} cannot be met by the parity mix: at the smallest size that the budget and the bounds allow, it "
            f"has {100 * error.least_risk:.6g}%. Other weights may have less. Lower the budget or the lower bounds, "
            "raise the limit, or choose another objective.",
            alpha=error.alpha,
            least_risk=error.least_risk,
            conflicts=(limit, "the parity mix", "the budget or the lower bounds"),
        ) from None


def largest_multiple(along_mix: Engine, limits: RiskLimits) -> Floats:
    """The largest permitted multiple of the mix or, if they have no end, the one that sums to 1."""
    try:
        return along_mix.solve(Program(limits)).weights
    except UnboundedError:
        return along_mix.solve(Program(limits, reward_weight=-1, min_reward=1)).weights


def _parity_mix(
    engine: Engine, measure: Measure, shares: Floats, is_moving: np.ndarray, form: StandardForm | None
) -> Floats:
    """The moving markets' weights of least risk with Σ share × ln x ≥ 0, summing to 1. A multiple lies in `form`."""
    history = engine.history
    if not is_moving.all():
        markets = tuple(np.array(history.markets)[is_moving])
        history = History.of(history.returns[:, :, is_moving], history.years, markets, Terms())
        shares = shares[is_moving] / shares[is_moving].sum()
    weights = cp.Variable(len(shares), nonneg=True)
    constraints = _cone_over(weights, is_moving, form) if form else []
    cone = None if engine.full_solver else to_standard_form(weights, constraints)
    if cone:
        with suppress(Infeasible, Stalled):
            mix = solve_risk_budgets(history, cone, measure, shares)
            return mix / mix.sum()
    constraints.append(shares @ cp.log(weights) >= 0)
    risk = model_risks(history, engine.units, weights, (measure,), constraints)[measure]
    if run_solver(cp.Problem(cp.Minimize(risk), constraints), engine.full_solver) != cp.OPTIMAL:
        raise Infeasible
    return weights.value / weights.value.sum()


def _cone_over(weights: cp.Variable, is_moving: np.ndarray, form: StandardForm) -> list[cp.Constraint]:
    """Constraints that hold if the weights are a multiple of some that lie in the form."""
    multiple = cp.Variable(nonneg=True)
    columns = cp.Variable(len(form.lower))
    constraints = [columns[np.flatnonzero(is_moving)] == weights]
    if len(form.rhs):
        misses = form.matrix @ columns - multiple * form.rhs
        constraints += [misses <= 0, misses[: form.equality_count] == 0]
    has_lower = np.isfinite(form.lower)
    has_upper = np.isfinite(form.upper)
    constraints.append(columns[has_lower] >= multiple * form.lower[has_lower])
    constraints.append(columns[has_upper] <= multiple * form.upper[has_upper])
    return constraints


def _has_riskless_mix(engine: Engine, is_moving: np.ndarray) -> bool:
    """Whether some long mix has no drawdown. Every measure is 0 just where MaxDD is, which is the quickest to find."""
    ones = np.ones(len(engine.history.markets))
    long_only = Region(np.zeros_like(ones), ones * is_moving, (SumRange("budget", ones, 1, 1, "Budget"),))
    return safest(replace(engine, region=long_only), MAXDD).risk(MAXDD) == 0


def _require_all_can_be_held(engine: Engine, is_moving: np.ndarray) -> None:
    """Raise `InputError` if some market cannot be long, or `Infeasible` if no weights at all are permitted."""
    region = engine.region
    any_weights = Program(reward_weight=0)
    engine.solve(any_weights)
    just_held = np.minimum(region.upper, _LEAST_HELD * engine.units.weight)
    all_held = replace(engine, region=replace(region, lower=np.maximum(region.lower, just_held)))
    with suppress(Infeasible):
        if (all_held.solve(any_weights).weights[is_moving] > 0).all():
            return
    raise InputError("risk_parity holds every market long, which the bounds or constraints rule out. Drop the market.")


def _along(engine: Engine, mix: Floats, is_moving: np.ndarray) -> Engine:
    def build(all_weights: cp.Expression) -> list[cp.Constraint]:
        weights = all_weights[np.flatnonzero(is_moving)]
        multiple = cp.sum(weights) * mix
        return [weights >= multiple * (1 - _MIX_TOLERANCE), weights <= multiple * (1 + _MIX_TOLERANCE)]

    region = replace(engine.region, constraints=(*engine.region.constraints, Custom(build, "the parity mix")))
    history = replace(engine.history, rewards=is_moving.astype(float))
    return replace(engine, region=region, history=history)


def _permits_some_size(along_mix: Engine) -> bool:
    """Whether some multiple of the mix above 0 is permitted."""
    try:
        return along_mix.solve(Program()).reward > _LEAST_HELD * along_mix.units.weight
    except UnboundedError:
        return True
    except Infeasible:
        return False

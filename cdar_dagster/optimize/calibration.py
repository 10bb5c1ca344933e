"""Calibration: weights whose limits hold out of sample. They are the mean of fits to resamples, sized down."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from cdar_dagster.display.formats import chance, percent, years
from cdar_dagster.errors import InfeasibleError, InputError, UnboundedError
from cdar_dagster.optimize.arguments import checked_number
from cdar_dagster.optimize.constraints import AbsoluteSumCap
from cdar_dagster.optimize.deleveraging import deleveraged, exact_sums, nearest_permitted, scales_exactly, tracking_lots
from cdar_dagster.optimize.diagnosis import explained
from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.optimize.trade_limits import broken_trade_limits, step_towards
from cdar_dagster.risk import survival
from cdar_dagster.risk.account import Account
from cdar_dagster.risk.account_size import Sizing, worst_loss
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.out_of_bag import RESAMPLES, out_of_bag_returns, resample_indices
from cdar_dagster.risk.resampling import Resampler
from cdar_dagster.risk.sizing import Outlook, Promise, simulate_outlook

Fit = Callable[[Engine], Floats]
"""A rule that chooses weights (m,) on an engine."""

TOO_COARSE = (
    "No portfolio was found that meets the integer constraints and keeps the limits with this confidence, so nothing "
    "is held. Use smaller `lot_sizes` or `min_weight`, or give the budget a range."
)
_BISECTIONS = 12
_CLOSE_ENOUGH = 0.9
"""The nearest whole portfolio stands for the averaged weights if it holds this share of them."""
_MOST_KEPT_CELLS = 500_000
_resamples: WeakKeyDictionary[History, dict[tuple[Resampler, int], History]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class CalibratedPortfolio(Portfolio):
    """A `Portfolio` from `Optimizer.calibrated`, with what to expect of it out of sample.

    Its `reward` and `risk` are still those on the history, which overstates what to expect. Its `gap` is infinite if
    `time_limit` ended the search for whole lots or few markets near the averaged weights. Its `chance` is true even so.

    Attributes:
        scale: The share, from 0 to 1, of the averaged weights that is really held.
        chance: The chance that all limits hold together over the horizon. It is at least the confidence asked for.
        unseen_reward: The annual return, as a fraction of capital, out of sample.

    Example:
        >>> import numpy as np
        >>> from cdar_dagster import Optimizer
        >>> returns = np.random.RandomState(1).normal(0.002, 0.02, (260, 3))
        >>> safe = Optimizer(returns, years=5).calibrated({1: 0.1})
        >>> round(safe.scale, 2), round(safe.chance, 2), round(safe.unseen_reward, 2)
        (0.7, 0.9, 0.17)
    """

    scale: float
    chance: float
    unseen_reward: float
    _out_of_bag_returns: Floats = field(repr=False, kw_only=True)
    """The period returns (N,) of these weights, after costs, as the fits that left each period out judge them."""
    _outlook: Outlook = field(repr=False, kw_only=True)
    """The figures of these weights on the paths that they were sized on."""
    _resampler: Resampler = field(repr=False, kw_only=True)
    _promise: Promise = field(repr=False, kw_only=True)

    def survival(self, account: Account, years: float = 1) -> float:
        """The chance of keeping an account for some years, from its `drawdown`, with these weights as its full size.

        The account's rule is followed through years that are simulated as for `chance`, and pays any `trading_costs`
        for its changes of size. Its `shock` is a multiple of these weights' worst period on the history. Falls within a
        period are not seen.

        Args:
            account: Its limits, its rule, and where it stands.
            years: The horizon, up to five times as long as the history.

        Returns:
            A chance from 0 to below 1: it never claims more certainty than the history can support.

        Raises:
            InputError: If the horizon is under a period, or too long for the history.

        Example:
            >>> import numpy as np
            >>> from cdar_dagster import Account, Optimizer
            >>> returns = np.random.RandomState(1).normal(0.002, 0.02, (260, 3))
            >>> safe = Optimizer(returns, years=5).calibrated({1: 0.1})
            >>> braked, unbraked = Account(0.1, drawdown=0.05), Account(0.1, drawdown=0.05, brake=None)
            >>> safe.survival(braked, years=5) > 0.9 > 0.7 > safe.survival(unbraked, years=5)
            True
        """
        if not isinstance(account, Account):
            raise InputError(f"survival takes an Account, such as Account(max_drawdown=0.15), not {account!r}.")
        years = checked_number(years, "years", least=0)
        if reason := survival.reason_for_no_survival(self._resampler, years):
            raise InputError(reason)
        costs = self._history.terms.costs
        cost = float(costs.of_trades(self.weights)) if costs else 0.0
        sizing = Sizing(account, worst_loss(self._history.returns[0, :, : len(self.weights)] @ self.weights))
        paths = survival.future_paths(self._resampler, self._out_of_bag_returns, years)
        lives = survival.simulate_lives(sizing, paths, cost=cost)
        return survival.survival(lives, self._resampler, years)

    def _figures(self) -> dict[str, str]:
        limits = " and ".join(f"{measure.name} {percent(limit)}" for measure, limit in self._promise.limits.items())
        ahead = {
            f"Chance of staying within {limits} for {years(self._promise.horizon_years)}": chance(self.chance),
            "Annual return, out of sample": percent(self.unseen_reward, 2),
        }
        return ahead | super()._figures()


def fit_resample(engine: Engine, resampler: Resampler, number: int, fit: Fit) -> Floats:
    """The weights (m,) that `fit` chooses on one of the `RESAMPLES`, with the integer constraints relaxed.

    A resample has fewer distinct periods, so some mix may never fall on it. It then gets the history's own leverage.
    """
    relaxed = engine.relaxed()
    resampled = replace(relaxed, history=_resampled(engine.history, resampler, number))
    try:
        return fit(resampled)
    except UnboundedError:
        on_history = fit(relaxed)
    cap = AbsoluteSumCap("max_gross", np.abs(on_history).sum(), np.ones_like(on_history), 0 * on_history, "")
    return fit(replace(resampled, region=replace(relaxed.region, constraints=(*relaxed.region.constraints, cap))))


def _resampled(history: History, resampler: Resampler, number: int) -> History:
    """One of the `RESAMPLES`. Unless they are large, they are kept with the history, for a fit under other limits."""
    kept = _resamples.setdefault(history, {}) if history.cumulative.size <= _MOST_KEPT_CELLS else {}
    if (resampler, number) not in kept:
        kept[resampler, number] = history.on_periods(resample_indices(resampler, number), history.years)
    return kept[resampler, number]


def fit_resamples(engine: Engine, resampler: Resampler, fit: Fit) -> Floats:
    """The weights (resamples, m) that `fit` chooses on each of the `RESAMPLES`."""
    relaxed = engine.relaxed()  # once, so that its region is compiled once
    return np.array([fit_resample(relaxed, resampler, number, fit) for number in RESAMPLES])


def net_out_of_bag_returns(history: History, resampler: Resampler, fits: Floats, weights: Floats) -> Floats:
    """The out-of-bag returns (N,) of `weights`, after their own costs, from the `fits` (resamples, m) of their rule."""
    lifted = np.array([history.lifted(each, with_costs=False) for each in (*fits, weights)])
    gross = out_of_bag_returns(resampler, history.returns[0], fits=lifted[:-1], held=lifted[-1])
    costs = history.terms.costs.to_reach(weights) if history.terms.costs else 0.0
    return gross - costs / resampler.per_year


def calibrate(engine: Engine, resampler: Resampler, fits: Floats, promise: Promise) -> CalibratedPortfolio:
    """The largest share of the mean of `fits` (resamples, m) that keeps the promise. Raises `InfeasibleError`.

    The engine's history has one path and no benchmark, and the fits took no account of its trade limits. Those bind the
    move to that portfolio; if the promise needs a further cut, that overrides them.
    """
    free = engine.without_trade_limits()
    sized = _sized_exactly if scales_exactly(free) else _sized_by_bisection
    with explained(free):
        portfolio = sized(free, resampler, fits, promise, fits.mean(axis=0))
        if broken_trade_limits(engine, portfolio.weights):
            limited = sized(free, resampler, fits, promise, step_towards(engine, portfolio.weights))
            portfolio = replace(limited, scale=portfolio.scale * limited.scale)
    return replace(portfolio, gap=np.inf) if engine.clock.has_cut_a_search else portfolio


def _sized_exactly(
    engine: Engine, resampler: Resampler, fits: Floats, promise: Promise, full_size: Floats
) -> CalibratedPortfolio:
    """Where a share of the weights has that share of the returns, one simulation serves every size."""
    returns = net_out_of_bag_returns(engine.history, resampler, fits, full_size)
    outlook = simulate_outlook(resampler, returns, promise)
    scale = outlook.size(promise.confidence)
    return CalibratedPortfolio(
        weights=deleveraged(engine, full_size, scale),
        solve_seconds=0.0,
        _history=engine.history,
        scale=scale,
        chance=outlook.chance(scale),
        unseen_reward=scale * float(returns.sum()) / resampler.years,
        _out_of_bag_returns=scale * returns,
        _outlook=outlook.scaled(scale),
        _resampler=resampler,
        _promise=promise,
    )


def _sized_by_bisection(
    engine: Engine, resampler: Resampler, fits: Floats, promise: Promise, wanted: Floats
) -> CalibratedPortfolio:
    """With integer constraints or costs, each size that is tried needs a simulation of its own.

    Whole portfolios come two ways: the nearest permitted one is cut a lot at a time, and lots track each size of the
    `wanted` weights. Of those that keep the promise, the one that earns most out of sample is taken.
    """
    judged: dict[bytes, CalibratedPortfolio] = {}

    def judge(weights: Floats) -> CalibratedPortfolio:
        if weights.tobytes() not in judged:
            returns = net_out_of_bag_returns(engine.history, resampler, fits, weights)
            outlook = simulate_outlook(resampler, returns, promise)
            judged[weights.tobytes()] = CalibratedPortfolio(
                weights=weights,
                solve_seconds=0.0,
                _history=engine.history,
                scale=min(float(np.abs(weights).sum() / np.abs(wanted).sum()), 1.0) if wanted.any() else 1.0,
                chance=outlook.chance(),
                unseen_reward=float(returns.sum()) / resampler.years,
                _out_of_bag_returns=returns,
                _outlook=outlook,
                _resampler=resampler,
                _promise=promise,
            )
        return judged[weights.tobytes()]

    def largest_kept(at_scale: Callable[[float], Floats]) -> CalibratedPortfolio:
        best = judge(np.zeros_like(wanted))
        scale = 0.0
        for done, step in enumerate(0.5 ** np.arange(1, _BISECTIONS + 1)):
            with engine.clock.share(1 / (_BISECTIONS - done)):
                larger = judge(at_scale(scale + step))
            if larger.chance >= promise.confidence:
                best = larger
                scale += step
        return best

    with engine.clock.share(1 / 3):
        full_size = nearest_permitted(engine, wanted)
    nearest = judge(full_size)
    is_kept = nearest.chance >= promise.confidence
    if is_kept and nearest.scale >= _CLOSE_ENOUGH:
        return replace(nearest, scale=1.0)
    found = [nearest] if is_kept else []
    if not is_kept and not exact_sums(engine):
        with engine.clock.share(1 / 2):
            found.append(largest_kept(partial(deleveraged, engine, full_size)))
    if engine.region.lots.sizes.any():
        found.append(largest_kept(lambda scale: tracking_lots(engine, scale * wanted)))
    best = max(found, key=lambda portfolio: portfolio.unseen_reward)
    if best.chance < promise.confidence:
        raise InfeasibleError("The trading costs alone exceed a limit, at any size. Raise the limit.")
    return best

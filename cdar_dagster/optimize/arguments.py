"""Checks on what a caller passes, and its conversion to arrays."""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.measures import CDaR, Measure
from cdar_dagster.risk.measures.base import checked_alpha
from cdar_dagster.risk.sizing import Promise
from cdar_dagster.risk.years import years_between

LAZY = "lazy"
Risk = float | Measure
"""A measure, or the α of a CDaR."""


def checked_number(value: Any, name: str, *, least: float = -math.inf) -> float:
    if not isinstance(value, Real) or not math.isfinite(value) or float(value) < least:
        floor = f", {least:g} or more" if math.isfinite(least) else ""
        raise InputError(f"{name} must be a finite number{floor}, not {value!r}.")
    return float(value)


def checked_measure(risk: Any) -> Measure:
    if isinstance(risk, type) and issubclass(risk, Measure):
        raise InputError(f"{risk.__name__} is a class. Call it: {risk.__name__}().")
    return risk if isinstance(risk, Measure) else CDaR(checked_alpha(risk))


def checked_limits(limits: Any) -> dict[Measure, float]:
    if not isinstance(limits, Mapping | None):
        raise InputError(f"limits must map alpha to a limit, such as {{0.95: 0.06}}, not {limits!r}.")
    return {checked_measure(a): checked_number(v, "A risk limit", least=0) for a, v in (limits or {}).items()}


def checked_promise(limits: Any, confidence: Any, horizon_years: Any) -> Promise:
    if not (checked := checked_limits(limits)):
        raise InputError("calibrated needs a limit to hold, such as {1: 0.15}.")
    if not isinstance(confidence, Real) or not 0.5 <= float(confidence) < 1:
        raise InputError(f"confidence must be a chance from 0.5 to below 1, such as 0.9, not {confidence!r}.")
    if not isinstance(horizon_years, Real) or not 0 < float(horizon_years) < math.inf:
        raise InputError(f"horizon_years must be above 0, such as 1, not {horizon_years!r}.")
    return Promise(checked, float(confidence), float(horizon_years))


def checked_seed(seed: Any) -> int:
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}.")
    return int(seed)


def checked_solver(solver: Any) -> str | None:
    """CVXPY's name for a solver of the full model, or None for our own."""
    if solver == LAZY:
        return None
    from cvxpy import installed_solvers  # only here, so that loading definitions does without CVXPY

    if str(solver).upper() not in installed_solvers():
        choices = ", ".join([LAZY, *installed_solvers()])
        raise InputError(f"Solver {solver!r} is not installed. Choose one of: {choices}.")
    return str(solver).upper()


def checked_years(years: Any, dates: np.ndarray | None) -> float:
    if years is None and dates is not None and len(dates) > 1:
        return years_between(dates)
    if not isinstance(years, Real) or not 0 < float(years) < math.inf:
        raise InputError(f"years must be the time that the returns cover, such as 11.7, not {years!r}.")
    return float(years)


def per_market(values: Any, markets: tuple[str, ...], name: str, default: float | None = None) -> Floats:
    """One number for all markets, a sequence in column order, or a mapping by name, as an array (m,)."""
    if hasattr(values, "keys"):
        named = {str(market): value for market, value in dict(values).items()}
        positions(named, markets, name)
        if default is None and (missing := [market for market in markets if market not in named]):
            raise InputError(f"{name} has no value for {_some(missing)}. Give one for every market.")
        values = [named.get(market, default) for market in markets]
    try:
        array = np.broadcast_to(np.asarray(values, dtype=float), len(markets)).copy()
    except (TypeError, ValueError):
        raise InputError(f"{name} needs one number, or one for each of the {len(markets)} markets.") from None
    if np.isnan(array).any():
        raise InputError(f"{name} has no number for {markets[np.isnan(array).argmax()]!r}. Give one.")
    return array


def finite_per_market(values: Any, markets: tuple[str, ...], name: str, default: float | None = None) -> Floats:
    array = per_market(values, markets, name, default)
    if np.isinf(array).any():
        raise InputError(f"{name} is infinite for {markets[np.isinf(array).argmax()]!r}. Give a finite number.")
    return array


def sizes_per_market(values: Any, markets: tuple[str, ...], name: str, default: float | None = None) -> Floats:
    array = finite_per_market(values, markets, name, default)
    checked_number(float(array.min()), f"Each of {name}", least=0)
    return array


def positions(names: Any, markets: tuple[str, ...], setting: str) -> list[int]:
    """The columns of the named markets."""
    column = {market: j for j, market in enumerate(markets)}
    if unknown := [str(name) for name in names if str(name) not in column]:
        raise InputError(f"{setting} names {_some(unknown)}, but the markets are {_some(list(markets))}.")
    return [column[str(name)] for name in names]


def _some(names: list[str]) -> str:
    return listed([repr(name) for name in names], 8)

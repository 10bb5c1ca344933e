"""Checks on a caller's arguments, and their conversion to arrays."""

import math
from collections.abc import Iterable, Mapping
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
"""What the setting `solver` calls the default solver."""
_MOST_NAMES = 8


def checked_number(value: object, name: str, *, least: float = -math.inf) -> float:
    if not isinstance(value, Real) or not math.isfinite(value) or float(value) < least:
        floor = f", {least:g} or more" if math.isfinite(least) else ""
        raise InputError(f"{name} must be a finite number{floor}, not {value!r}.")
    return float(value)


def checked_integer(value: object, name: str, *, least: int) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)


def checked_measure(risk: object) -> Measure:
    """A measure as it is, or the CDaR of an α."""
    if isinstance(risk, type) and issubclass(risk, Measure):
        raise InputError(f"{risk.__name__} is a class. Call it: {risk.__name__}().")
    return risk if isinstance(risk, Measure) else CDaR(checked_alpha(risk))


def checked_limit(measure: Measure, limit: object) -> float:
    checked = checked_number(limit, "A risk limit", least=0)
    if refusal := measure.refusal_of(checked):
        raise InputError(refusal)
    return checked


def checked_limits(limits: object) -> dict[Measure, float]:
    if limits is None:
        return {}
    if not isinstance(limits, Mapping):
        raise InputError(f"limits must map alpha to a limit, such as {{0.95: 0.06}}, not {limits!r}.")
    return {checked_measure(risk): checked_limit(checked_measure(risk), limit) for risk, limit in limits.items()}


def checked_promise(limits: object, confidence: object, horizon_years: object) -> Promise:
    checked = checked_limits(limits)
    if not checked:
        raise InputError("calibrated needs a limit to hold, such as {1: 0.15}.")
    if not isinstance(confidence, Real) or not 0.5 <= float(confidence) < 1:
        raise InputError(f"confidence must be a chance from 0.5 to below 1, such as 0.9, not {confidence!r}.")
    if not isinstance(horizon_years, Real) or not 0 < float(horizon_years) < math.inf:
        raise InputError(f"horizon_years must be above 0, such as 1, not {horizon_years!r}.")
    return Promise(checked, float(confidence), float(horizon_years))


def checked_solver(solver: object) -> str | None:
    """CVXPY's name for a solver of the full model, or None for the default solver."""
    if solver == LAZY:
        return None
    from cvxpy import installed_solvers  # only here, so that loading definitions does without CVXPY

    name = str(solver).upper()
    if name not in installed_solvers():
        choices = ", ".join([LAZY, *installed_solvers()])
        raise InputError(f"Solver {solver!r} is not installed. Choose one of: {choices}.")
    return name


def checked_years(years: object, dates: np.ndarray | None) -> float:
    """The years given or, failing those, the years that the dates cover."""
    if years is None and dates is not None and len(dates) > 1:
        return years_between(dates)
    if not isinstance(years, Real) or not 0 < float(years) < math.inf:
        raise InputError(f"years must be the time that the returns cover, such as 11.7, not {years!r}.")
    return float(years)


def per_market(values: Any, markets: tuple[str, ...], name: str, default: float | None = None) -> Floats:
    """One number for all markets, a sequence in column order, or a mapping by name, as an array (m,).

    A market that a mapping leaves out gets `default`; with no default, that is an error. `name` is the argument's.
    """
    if hasattr(values, "keys"):
        named = {str(market): value for market, value in dict(values).items()}
        columns_of(named, markets, name)  # which refuses unknown names
        missing = [market for market in markets if market not in named]
        if missing and default is None:
            raise InputError(f"{name} has no value for {_quoted(missing)}. Give one for every market.")
        values = [named.get(market, default) for market in markets]
    try:
        array = np.broadcast_to(np.asarray(values, dtype=float), len(markets)).copy()
    except (TypeError, ValueError):
        raise InputError(f"{name} needs one number, or one for each of the {len(markets)} markets.") from None
    if np.isnan(array).any():
        raise InputError(f"{name} has no number for {markets[np.isnan(array).argmax()]!r}. Give one.")
    return array


def finite_per_market(values: object, markets: tuple[str, ...], name: str, default: float | None = None) -> Floats:
    """An array (m,) of finite numbers, from any form that `per_market` takes."""
    array = per_market(values, markets, name, default)
    if np.isinf(array).any():
        raise InputError(f"{name} is infinite for {markets[np.isinf(array).argmax()]!r}. Give a finite number.")
    return array


def sizes_per_market(values: object, markets: tuple[str, ...], name: str, default: float | None = None) -> Floats:
    """An array (m,) of finite numbers, 0 or more, from any form that `per_market` takes."""
    array = finite_per_market(values, markets, name, default)
    checked_number(float(array.min()), f"Each of {name}", least=0)
    return array


def columns_of(names: Iterable[object], markets: tuple[str, ...], setting: str) -> list[int]:
    """The columns of the markets that a setting names."""
    columns = {market: column for column, market in enumerate(markets)}
    wanted = [str(name) for name in names]
    if unknown := [name for name in wanted if name not in columns]:
        raise InputError(f"{setting} names {_quoted(unknown)}, but the markets are {_quoted(markets)}.")
    return [columns[name] for name in wanted]


def _quoted(names: Iterable[str]) -> str:
    return listed([repr(name) for name in names], _MOST_NAMES)

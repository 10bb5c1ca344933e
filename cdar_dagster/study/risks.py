"""The registry of the measures of risk, by the names that settings give them."""

from functools import cache
from inspect import signature
from typing import TYPE_CHECKING, Literal

from cdar_dagster.errors import InputError
from cdar_dagster.risk import measures
from cdar_dagster.risk.measures import Measure
from cdar_dagster.study.base import Alpha, Positive, Settings

MEASURES: dict[str, type[Measure]] = {
    "cdar": measures.CDaR,
    "ulcer": measures.Ulcer,
    "edar": measures.EDaR,
    "mixed_cdar": measures.MixedCDaR,
    "compounded_maxdd": measures.CompoundedMaxDD,
}
"""A class is given the settings `alpha` and `mix` if its constructor has parameters of those names."""

if TYPE_CHECKING:
    Kind = str
else:
    Kind = Literal[*MEASURES]


class Share(Settings):
    """One CDaR's weight in a mix."""

    alpha: Alpha
    """The α of this CDaR."""
    weight: Positive
    """Its weight. Those of a mix sum to 1."""


@cache
def measure_of(kind: Kind, alpha: float | None, mix: tuple[Share, ...]) -> Measure:
    """The measure that the settings `measure`, `alpha` and `mix` state. Raises `ValueError`, as a validator does."""
    build = MEASURES[kind]
    parameters = signature(build).parameters
    if bool(mix) != ("mix" in parameters):
        raise ValueError("`mix` and `measure: mixed_cdar` go together; give both")
    arguments: dict[str, object] = {}
    if "alpha" in parameters:
        if alpha is None:
            raise ValueError("`alpha` is missing")
        arguments["alpha"] = alpha
    if not mix:
        return build(**arguments)
    arguments["mix"] = {share.alpha: share.weight for share in mix}
    try:
        return build(**arguments)
    except InputError:
        raise ValueError("list each alpha of `mix` once, with weights that sum to 1") from None

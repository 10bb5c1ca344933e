"""How settings name a measure of risk."""

from typing import Literal

from cdar_dagster.errors import InputError
from cdar_dagster.risk.measures import CDaR, CompoundedMaxDD, EDaR, Measure, MixedCDaR, Ulcer
from cdar_dagster.study.base import Alpha, Positive, Settings

Kind = Literal["cdar", "ulcer", "edar", "mixed_cdar", "compounded_maxdd"]


class Share(Settings):
    """One CDaR's weight in a mix."""

    alpha: Alpha
    weight: Positive


def measure_of(kind: Kind, alpha: float | None, mix: tuple[Share, ...]) -> Measure:
    """Raises `ValueError`, as a validator does."""
    if bool(mix) != (kind == "mixed_cdar"):
        raise ValueError("`mix` and `measure: mixed_cdar` go together; give both")
    match kind:
        case "ulcer":
            return Ulcer()
        case "compounded_maxdd":
            return CompoundedMaxDD()
        case "mixed_cdar":
            try:
                return MixedCDaR({share.alpha: share.weight for share in mix})
            except InputError:
                raise ValueError("list each alpha of `mix` once, with weights that sum to 1") from None
    if alpha is None:
        raise ValueError("`alpha` is missing")
    return CDaR(alpha) if kind == "cdar" else EDaR(alpha)

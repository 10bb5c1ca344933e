"""How the assets show in Dagster's graph: their themes, and which upstream columns their own come from."""

import dagster as dg

from cdar_dagster.store import schema
from cdar_dagster.study import Study

THEMES = {
    "data": ("equity_curves",),
    "frontiers": ("risk_ranges", "optimal_portfolios", "efficient_frontiers", "reward_risk"),
    "trust": ("walk_forward_fits", "walk_forward", "bootstrap_risk", "bootstrap_fits", "weight_stability"),
    "trading": ("allocation", "book", "target"),
    "output": ("results", "report"),
}

_RETURNS, _DATES, _MARKETS = "equity_curves.period_return", "equity_curves.date", "equity_curves.market"
# By asset, the sources of its table's columns. "*" stands for every figure that is not named.
_SOURCES: dict[str, dict[str, tuple[str, ...]]] = {
    "risk_ranges": {"*": (_RETURNS,)},
    "optimal_portfolios": {
        "risk_limit": ("risk_ranges.least_risk", "risk_ranges.saturation_risk"),
        "least_risk": ("risk_ranges.least_risk",),
        "*": (_RETURNS, "risk_ranges.least_risk", "risk_ranges.saturation_risk"),
    },
    "efficient_frontiers": {
        **{name: (f"optimal_portfolios.{name}",) for name in ("level", "risk_limit", "status", "least_risk")},
        "*": (_RETURNS, "optimal_portfolios.risk_limit"),
    },
    "reward_risk": {"*": (_RETURNS,)},
    "allocation": {"market": (_MARKETS,), "*": (_RETURNS,)},
    "walk_forward_fits": {
        **dict.fromkeys(("train_start", "train_end", "test_start", "test_end", "promised_years"), (_DATES,)),
        "*": (_RETURNS,),
    },
    "walk_forward": {
        **{name: (f"walk_forward_fits.{name}",) for name in ("promised_years", "promised_reward", "promised_risk")},
        "fallback_windows": ("walk_forward_fits.status",),
        "*": (_RETURNS, "walk_forward_fits.test_start"),
    },
    "bootstrap_risk": {"*": (_RETURNS, "allocation.weight")},
    "bootstrap_fits": {"market": (_MARKETS,), "*": (_RETURNS,)},
    "weight_stability": {"*": ("bootstrap_fits.weight",)},
    "book": {"date": (_DATES,), "*": (_RETURNS,)},
    "target": {
        "market": ("allocation.market",),
        "weight": ("allocation.weight", "book.drawdown"),
        "contracts": ("allocation.weight", "book.drawdown"),
        "brake": ("book.drawdown",),
        "as_of": (_DATES,),
    },
}
_NOT_FROM_DATA = {
    *("run_id", "problem", "alpha", "measure_alpha", "level", "strategy", "name", "allowed", "horizon_years"),
    *("resample", "resamples", "solve_seconds", "current_weight", "measure"),
}


def tags(asset: str) -> dict[str, str]:
    return {"cdar/theme": next(theme for theme, assets in THEMES.items() if asset in assets)}


def table_metadata(study: Study, asset: str, table: str) -> dict[str, object]:
    """The table's name is qualified by the study's, since Dagster links assets whose tables have the same name."""
    columns, sources = schema.columns(table), _SOURCES.get(asset, {})
    found: dict[str, object] = {
        "dagster/table_name": f"{study.name}.main.{table}",
        "dagster/column_schema": dg.TableSchema([dg.TableColumn(c.name, c.type, c.comment) for c in columns]),
    }
    upstream = {
        column.name: [
            dg.TableColumnDep(dg.AssetKey([study.name, name]), own) for name, own in (s.split(".") for s in named)
        ]
        for column in columns
        if (named := sources.get(column.name) or (column.name not in _NOT_FROM_DATA and sources.get("*")))
    }
    return found | ({"dagster/column_lineage": dg.TableColumnLineage(upstream)} if upstream else {})

"""The settings of a whole study."""

from collections.abc import Iterable
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from cdar_dagster.study.base import Alpha, NonNegative, Positive, Settings, switch
from cdar_dagster.study.constraints import Constraints
from cdar_dagster.study.mandate import Mandate
from cdar_dagster.study.operations import Execution, Guards, Report, Schedule, Sensor
from cdar_dagster.study.source import Holdings, Source
from cdar_dagster.study.validation import Bootstrap, WalkForward

SAMPLE = "sample"
"""The name of the study that runs when no file or config is given."""
PAPER_ALPHAS = (1.0, 0.95, 0.9, 0.8, 0.6, 0.4, 0.2, 0.0)
_OPERATIONAL: dict[str, Any] = {
    **dict.fromkeys(["out", "keep_runs", "schedule", "sensor", "genetic_check", "execution", "report"], True),
    **dict.fromkeys(["guards", "refresh_on_deps"], True),
    "source": {"deps", "max_age_days"},
    "mandate": {"fresh_start"},
}


class Levels(Settings):
    """The absolute risk limits of one α."""

    alpha: Alpha
    limits: Annotated[tuple[NonNegative, ...], Field(min_length=1)]


class Study(Constraints):
    """What to solve, on which curves, and where the results go."""

    name: Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]*$")] = "study"
    """Prefixes the asset keys, and names the job `<name>_refresh`."""
    source: Source = Source()
    out: str | None = None
    """The results folder; by default `results/<name>`."""
    periods_per_year: Positive | None = None
    """By default, the dates tell."""
    holdings: Holdings | None = None
    """What was held when. Its last date's rows take the place of `current_weights`."""
    mandate: Mandate = Mandate()
    guards: Annotated[Guards | Literal[False], switch(Guards)] = Guards()
    alphas: Annotated[tuple[Alpha, ...], Field(min_length=1)] | None = None
    """By default the paper's eight. 1 is MaxDD and 0 is AvDD."""
    levels: Annotated[int, Field(ge=1, le=999)] | Annotated[tuple[Levels, ...], Field(min_length=1)] = 14
    """How many evenly spaced risk limits each α has, or absolute limits by α."""
    walk_forward: Annotated[WalkForward | Literal[False], switch(WalkForward)] = WalkForward()
    bootstrap: Annotated[Bootstrap | Literal[False], switch(Bootstrap)] = Bootstrap()
    solver: str = "lazy"
    """`lazy`, or an installed CVXPY solver for the full LP."""
    genetic_check: bool = False
    """Whether to check the best ratio against a genetic search, as the paper did."""
    keep_runs: Annotated[int, Field(ge=1)] = 20
    """How many runs stay queryable, the latest included."""
    report: Report = Report()
    execution: Execution | None = None
    """By default the whole study runs in one process."""
    schedule: Schedule | None = None
    refresh_on_deps: bool = False
    """Whether to refresh, in one run, when any of `source.deps` has been materialized."""
    sensor: Annotated[Sensor | Literal[False], switch(Sensor)] | None = None

    @property
    def grid(self) -> dict[float, int]:
        """Each α of the study, and its number of levels."""
        if isinstance(self.levels, int):
            return dict.fromkeys(self.alphas or PAPER_ALPHAS, self.levels)
        return {entry.alpha: len(entry.limits) for entry in self.levels}

    @property
    def folder(self) -> Path:
        return Path(self.out or Path("results", self.name))

    def rooted(self, root: Path) -> Self:
        """The same study, with relative paths taken from `root`."""

        def absolute(path: str | Path) -> str:
            return str(root.absolute() / Path(path).expanduser())

        paths = {"path": tuple(map(absolute, self.source.paths)), "query_folder": absolute(self.source.query_folder)}
        source = self.source.model_copy(update=paths if self.source.query else {"path": paths["path"]})
        holdings = self.holdings and self.holdings.model_copy(
            update={name: absolute(getattr(self.holdings, name)) for name in ("path", "query_folder")}
        )
        return self.model_copy(update={"source": source, "holdings": holdings, "out": absolute(self.folder)})

    def fit_settings(self, exclude: Iterable[str] = ()) -> str:
        """As JSON, without those that change how a study runs but none of its figures."""
        return self.model_dump_json(exclude=_OPERATIONAL | dict.fromkeys(exclude, True))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        listed = self.alphas if isinstance(self.levels, int) else [entry.alpha for entry in self.levels]
        if listed and len(set(listed)) < len(listed):
            raise ValueError("an alpha is listed twice; list each once")
        if self.alphas and set(self.alphas) != set(self.grid):
            raise ValueError("absolute `levels` name the alphas already; drop `alphas`")
        if self.holdings and self.current_weights is not None:
            raise ValueError("`holdings` gives the current weights; drop `current_weights`")
        for sizer, setting in product(("confidence", "brake"), ("max_turnover", "max_trade")):
            if getattr(self.mandate, sizer) is not None and getattr(self, setting) is not None:
                raise ValueError(f"`{sizer}` may have to sell more than `{setting}` allows; drop one of the two")
        for sizer in ("confidence", "brake"):
            if getattr(self.mandate, sizer) is not None and self.benchmark:
                raise ValueError(
                    f"`{sizer}` moves into cash, which adds risk against a `benchmark`; drop one of the two"
                )
        if self.mandate.confidence and self.bootstrap and self.bootstrap.fit_paths:
            raise ValueError("`confidence` fits to resamples of its own; drop `bootstrap.fit_paths`")
        if self.refresh_on_deps and not self.source.deps:
            raise ValueError("`refresh_on_deps` has nothing to wait for; give `source.deps`")
        if self.sensor and self.source.is_sample:
            raise ValueError("the sample has no files for a `sensor` to watch; give `source.path`")
        return self

"""The Dagster Component: `build_definitions` for a study that is written in YAML."""

import re
from dataclasses import dataclass
from typing import Any, Self

import dagster as dg
from pydantic import BaseModel

from cdar_dagster.pipeline.definitions import build_definitions
from cdar_dagster.pipeline.yaml_schema import Attributes
from cdar_dagster.study import Study


class _Scaffolder(dg.Scaffolder):
    def scaffold(self, request: dg.ScaffoldRequest[Any]) -> None:
        name = re.sub(r"\W", "_", request.target_path.stem, flags=re.ASCII)
        source = {"path": f"data/{name}.csv", "values": "equity"}
        dg.scaffold_component(request, {"name": name, "source": source, "bounds": [0.2, 0.8]})


@dg.scaffold_with(_Scaffolder)
@dataclass
class DrawdownStudyComponent(dg.Component):
    """Finds the weights that earn most within drawdown limits, from a set of equity curves.

    It adds the assets under `<name>/`, their checks, the jobs `<name>_refresh`, `<name>_accept` and `<name>_try`,
    the resource `<name>_results`, and what triggers a refresh. Paths are relative to the project.

    Args:
        study: The settings. In a `defs.yaml` they are the `attributes`, and any may be a template.

    Raises:
        InputError: As the project loads, if a setting is unknown or wrong.

    Example:
        >>> DrawdownStudyComponent(Study(name="trend")).study.name
        'trend'
    """

    study: Study

    @classmethod
    def get_model_cls(cls) -> type[BaseModel]:
        return Attributes

    @classmethod
    def load(cls, attributes: BaseModel | None, context: dg.ComponentLoadContext) -> Self:
        written = attributes.model_dump(mode="json", exclude_unset=True) if attributes else {}
        return cls(Study.parse(context.resolution_context.resolve_value(written)))  # fills {{ env.NAME }} in

    def build_defs(self, context: dg.ComponentLoadContext) -> dg.Definitions:
        return build_definitions(self.study, context.project_root)

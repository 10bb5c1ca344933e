"""The JSON schema of the Component's YAML: a study's settings, any of which may be a template."""

import re
from typing import Any

from pydantic import BaseModel, ConfigDict

from cdar_dagster.optimize.arguments import LAZY
from cdar_dagster.study import Study

Schema = dict[str, Any]
_TEMPLATE = {"type": "string", "pattern": r"\{\{.+\}\}"}
_ABOUT = ("title", "description", "default")
# Those that CVXPY knows. Asking it would import it whenever a project loads.
_SOLVERS = (
    "CBC|CLARABEL|COPT|COSMO|CPLEX|CUCLARABEL|CUOPT|CVXOPT|DAQP|ECOS|ECOS_BB|GLOP|GLPK|GLPK_MI|GUROBI|HIGHS|IPOPT|KNITRO|"
    "MOREAU|MOSEK|MPAX|NAG|OSQP|PDCS|PDLP|PIQP|PROXQP|QOCO|QPALM|SCIP|SCIPY|SCS|SDPA|UNO|XPRESS"
)


class Attributes(BaseModel):
    model_config = ConfigDict(extra="allow")  # they are validated once their templates are filled in

    @classmethod
    def model_json_schema(cls, *args: Any, **kwargs: Any) -> Schema:
        """What `dg check` and editors hold the YAML against."""
        schema = Study.model_json_schema()
        any_case = re.sub("[A-Z]", lambda letter: f"[{letter[0]}{letter[0].lower()}]", _SOLVERS)
        schema["properties"]["solver"] |= {"pattern": f"^({LAZY}|{any_case})$"}
        return _with_templates(schema, schema.pop("$defs"))


def _with_templates(schema: Schema, models: dict[str, Schema]) -> Schema:
    """The schema, with a template allowed in place of any value in it."""
    if "items" in schema:
        return schema | {"items": _or_template(schema["items"], models)}
    if "properties" in schema:
        return schema | {"properties": {key: _or_template(part, models) for key, part in schema["properties"].items()}}
    if "additionalProperties" in schema:
        return schema | {"additionalProperties": _or_template(schema["additionalProperties"], models)}
    return schema


def _or_template(field: Schema, models: dict[str, Schema]) -> Schema:
    """As one schema of several types where it can be, since `dg check` cannot say what is wrong inside an `anyOf`."""
    choices = [_with_templates(choice, models) for choice in _choices(field, models)]
    if not any(choice == {"type": "string"} for choice in choices):
        choices.append(_TEMPLATE)
    about = {key: field[key] for key in _ABOUT if key in field}
    types = [choice["type"] for choice in choices]
    if len(set(types)) < len(types) or any("enum" in choice or "const" in choice for choice in choices):
        return about | {"anyOf": choices}
    return {key: value for choice in choices for key, value in choice.items()} | about | {"type": types}


def _choices(field: Schema, models: dict[str, Schema]) -> list[Schema]:
    """The branches of a field's schema, with references resolved and unions flattened."""
    if "$ref" in field:
        return [models[field["$ref"].rpartition("/")[2]]]
    if "anyOf" in field:
        return [choice for branch in field["anyOf"] for choice in _choices(branch, models)]
    return [{key: value for key, value in field.items() if key not in _ABOUT}]

"""A computed asset as a graph of steps, which any of Dagster's executors can spread over cores or machines."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from cdar_dagster.executors.watch import REPEATABLE_TAG
from cdar_dagster.pipeline import steps
from cdar_dagster.pipeline.fail_safe import failing_safe
from cdar_dagster.pipeline.failures import plain_failures, require_live
from cdar_dagster.pipeline.specs import NO_CONFIG
from cdar_dagster.study import Study
from cdar_dagster.workflow import progress, solving
from cdar_dagster.workflow.stages import Stage

Chunk = list[tuple[int, Any]]
"""Tasks or their parts, each with its place in the plan."""


class _InputsOfThisRun(dg.InputManager):
    """Loads None in place of what an earlier Dagster run made, whose disk may be gone and whose plan may be stale."""

    def __init__(self, context: dg.InitResourceContext) -> None:
        self._io_manager = context.resources.io_manager
        self._run_id = context.run.run_id if context.run else None

    def load_input(self, context: dg.InputContext) -> Any:
        is_of_this_run = context.upstream_output and context.upstream_output.run_id == self._run_id
        return self._io_manager.load_input(context) if is_of_this_run else None


_inputs_of_this_run = dg.InputManagerDefinition(
    lambda context: _InputsOfThisRun(context), required_resource_keys={"io_manager"}
)


def fanned_out(
    study: Study, stage: Stage, unit: str, most_chunks: int, deps: list[dg.AssetKey], **spec: Any
) -> dg.AssetsDefinition:
    """One step reads the store, one for each chunk solves, and one writes. A frontier is a single task.

    With a remote, a retry that starts after the plan has none, and its last step then does all three.
    """
    prefix = f"{study.name}__{stage.name}"
    upstream = {dep.path[-1]: dep for dep in deps}

    @dg.op(
        name=f"{prefix}_plan",
        ins=dict.fromkeys(upstream, dg.In(dg.Nothing)),
        out={"plan": dg.Out(is_required=False), "chunks": dg.DynamicOut()},
        config_schema=NO_CONFIG,
    )
    def plan(context: dg.OpExecutionContext) -> Iterator[dg.Output[solving.Plan] | dg.DynamicOutput[Chunk]]:
        with plain_failures(), failing_safe(study, context):
            planned = steps.plan_step(stage, study, context)
        if planned is None:
            return
        yield dg.Output(planned, "plan")
        tasks = list(enumerate(planned.tasks))
        for number in range(min(most_chunks, len(tasks))):
            yield dg.DynamicOutput(tasks[number::most_chunks], str(number + 1), "chunks")

    inputs_key = f"{study.name}_inputs_of_this_run" if study.remote else None
    handed_on = dg.In(input_manager_key=inputs_key)

    @dg.op(
        name=f"{prefix}_solve",
        ins=dict.fromkeys(("planned", "chunk"), handed_on),
        config_schema=NO_CONFIG,
        tags={REPEATABLE_TAG: "true"},
    )
    def solve(context: dg.OpExecutionContext, planned: solving.Plan | None, chunk: Any) -> Any:
        if planned is None:
            return None
        places, tasks = zip(*chunk, strict=True)
        with plain_failures(), failing_safe(study, context):
            require_live(context)  # nobody would save the answer
            parts = solving.solve(stage, planned, context.log.info, tasks)
        context.log.info(progress.sentence(len(parts), len(planned.tasks), unit))  # so that the shares add up
        return list(zip(places, parts, strict=True))

    @dg.op(
        name=f"{prefix}_save",
        ins=dict.fromkeys(("planned", "chunks"), handed_on),
        out=dg.Out(dg.Nothing),
        config_schema=NO_CONFIG,
    )
    def save(
        context: dg.OpExecutionContext, planned: solving.Plan | None, chunks: Any
    ) -> Iterator[dg.MaterializeResult]:
        with plain_failures(), failing_safe(study, context):
            if planned is None:
                yield from steps.compute(stage, study, context)
                return
            parts = dict(placed for chunk in chunks for placed in chunk)
            yield steps.save(stage, planned, [parts[place] for place in sorted(parts)], context)

    @dg.graph_asset(
        ins={name: dg.AssetIn(dep, dagster_type=dg.Nothing) for name, dep in upstream.items()},
        resource_defs={inputs_key: _inputs_of_this_run} if inputs_key else None,
        **spec,
    )
    def graph(**ready: Any) -> Any:
        planned, chunks = plan.alias("plan")(**ready)
        solved = chunks.map(lambda chunk: solve.alias("solve")(planned, chunk))
        return save.alias("save")(planned, solved.collect())

    return graph

"""Renders the report: the registry of its sections, and the page around them."""

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import jinja2
from markupsafe import Markup, escape

from cdar_dagster.analysis.run import Run
from cdar_dagster.curves.model import frequency, period_name
from cdar_dagster.display import formats
from cdar_dagster.package import code_version
from cdar_dagster.report.account import after_costs
from cdar_dagster.report.prospects import chance_kept
from cdar_dagster.report.sections import (
    backfill,
    book,
    dial,
    frontiers,
    glance,
    history,
    opening,
    together,
    validation,
    weight_tables,
    weights,
    words,
)
from cdar_dagster.report.track_record import sharpe_name
from cdar_dagster.report.verdict import dateline
from cdar_dagster.report.weights import is_full_size
from cdar_dagster.risk.drawdowns import measure_name
from cdar_dagster.study.overrides import as_flags
from cdar_dagster.trading.levels import capital_of, policy_in_force
from cdar_dagster.trading.notices import banners


@dataclass(frozen=True)
class Section:
    template: str
    """A file in `templates/`. It gets the `view`, and what `_render` gives to every template."""
    view: Callable[[Run], object | None]
    """What the template shows; None leaves the section out."""


SECTIONS = [
    Section("opening.html", opening.view),
    Section("glance.html", glance.view),
    Section("backfill.html", backfill.view),
    Section("frontiers.html", frontiers.view),
    Section("weight_tables.html", weight_tables.view),
    Section("dial.html", dial.view),
    Section("together.html", together.view),
    Section("words.html", words.view),
    Section("book.html", book.view),
    Section("weights.html", weights.view),
    Section("history.html", history.view),
    Section("validation.html", validation.view),
    Section("terms.html", lambda run: run.study),
    Section("conventions.html", lambda run: run.record),
]


def render_report(run: Run) -> str:
    """One self-contained HTML page, from a run with all its results."""
    views = [(section.template, section.view(run)) for section in SECTIONS]
    sections = [Markup(_render(template, run, view=view)) for template, view in views if view is not None]
    issued = dt.datetime.now(dt.UTC).date()
    footer = f"Issued {issued} · Run {run.id} · cdar_dagster {code_version()}"
    return _render("report.html", run, sections=sections, dateline=dateline(run), footer=footer)


def render_banners(run: Run) -> str:
    """A page with nothing on it but what needs a person. It uses no template, as those may be what failed."""
    paragraphs = "".join(f"<p><strong>{_with_code(text)}</strong></p>" for text in banners(run))
    return (
        f'<!doctype html><meta charset="utf-8"><title>{run.study.name}</title><h1>{run.study.name}</h1>{paragraphs}'
        "<p>The results are published. <code>cdar status</code> shows its target and orders.</p>"
    )


def _render(template: str, run: Run, **values: object) -> str:
    curves = run.inputs.curves
    full_size = "" if is_full_size(run) else ", at full size"
    shared = {"study": run.study, "curves": curves, "period": period_name(curves.dates), "at_full_size": full_size}
    shared |= {
        "capital": capital_of(run),
        "is_fund": policy_in_force(run).kind == "fund",
        "after_costs": after_costs(run.study),
    }
    return _environment().get_template(template).render(**shared, sharpe_name=sharpe_name(run), **values)


@cache
def _environment() -> jinja2.Environment:
    """One for all reports, since compiling the templates takes longer than filling them in."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        bytecode_cache=_compiled_templates(),
    )
    environment.filters |= {
        "percent": formats.percent,
        "number": formats.number,
        "kept": chance_kept,
        "flags": as_flags,
        "money": formats.money,
        "years": formats.years,
        "share": formats.share,
        "measure": measure_name,
        "frequency": frequency,
        "with_code": _with_code,
    }
    return environment


def _compiled_templates() -> jinja2.BytecodeCache | None:
    """In a private folder of the user's among the temporary files; None if there can be none."""
    try:
        return jinja2.FileSystemBytecodeCache()
    except (OSError, RuntimeError):
        return None


def _with_code(text: str) -> Markup:
    """Flags and settings, which messages put between backticks, as code."""
    return Markup(re.sub(r"`([\w .-]+)`", r"<code>\1</code>", str(escape(text))))

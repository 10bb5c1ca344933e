"""Renders the report: the registry of its sections, and the page around them."""

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import jinja2
from markupsafe import Markup, escape

from cdar_dagster.analysis.run import Run
from cdar_dagster.curves.model import frequency
from cdar_dagster.display import formats
from cdar_dagster.package import code_version
from cdar_dagster.report.sections import (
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
from cdar_dagster.risk.drawdowns import measure_name
from cdar_dagster.trading.notices import banners


@dataclass(frozen=True)
class Section:
    template: str
    """A file in `templates/`. It gets the `view`, the `study` and the `curves`."""
    view: Callable[[Run], object | None]
    """What the template shows; None leaves the section out."""


SECTIONS = [
    Section("opening.html", opening.view),
    Section("glance.html", glance.view),
    Section("dial.html", dial.view),
    Section("together.html", together.view),
    Section("words.html", words.view),
    Section("book.html", book.view),
    Section("weights.html", weights.view),
    Section("history.html", history.view),
    Section("validation.html", validation.view),
    Section("frontiers.html", frontiers.view),
    Section("weight_tables.html", weight_tables.view),
    Section("terms.html", lambda run: run.study),
    Section("conventions.html", lambda run: run.record),
]


def render_report(run: Run) -> str:
    """One self-contained HTML page, from a run with all its results."""
    environment = _environment(run)
    sections = []
    for section in SECTIONS:
        view = section.view(run)
        if view is not None:
            sections.append(Markup(environment.get_template(section.template).render(view=view)))
    return _page(environment, run, sections)


def render_banners(run: Run) -> str:
    """The page with nothing on it but what needs a person."""
    paragraphs = [
        Markup('<p class="failure"><strong>{}</strong></p>').format(_with_code(text)) for text in banners(run)
    ]
    return _page(_environment(run), run, paragraphs)


def _page(environment: jinja2.Environment, run: Run, sections: list[Markup]) -> str:
    return environment.get_template("report.html").render(
        sections=sections,
        issued=dt.datetime.now(dt.UTC).date(),
        run_id=run.id,
        version=code_version(),
    )


def _environment(run: Run) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "study": run.study,
        "curves": run.inputs.curves,
        "frequency": frequency(run.inputs.curves.dates),
    }
    environment.filters |= {
        "percent": formats.percent,
        "number": formats.number,
        "money": partial(formats.money, currency=run.study.report.currency),
        "years": formats.years,
        "share": formats.share,
        "chance": formats.chance,
        "measure": measure_name,
        "with_code": _with_code,
    }
    return environment


def _with_code(text: str) -> Markup:
    """Flags and settings, which messages put between backticks, as code."""
    return Markup(re.sub(r"`([\w .-]+)`", r"<code>\1</code>", str(escape(text))))

"""What `cdar run` prints when it has finished."""

from pathlib import Path

import click

from cdar_dagster.cli import terminal
from cdar_dagster.phrases import counted
from cdar_dagster.report.formats import number, percent
from cdar_dagster.risk.measures import measure_name
from cdar_dagster.store.layout import Layout
from cdar_dagster.store.query import open_results


def show_summary(layout: Layout) -> None:
    with open_results(layout) as db:
        [(markets, periods, first, last, remarks)] = db.sql(
            "SELECT len(markets), periods, first_date, last_date, remarks FROM runs WHERE is_latest"
        ).fetchall()
        best = db.sql("SELECT alpha, reward, risk, reward_risk, max_drawdown, leverage FROM best_ratio").fetchall()
        allocation = db.sql(
            "SELECT explanation, reward, leverage, value FROM allocation_summary, allocation_risk "
            "WHERE measure = 'MaxDD'"
        ).fetchall()
        tested = db.sql(
            """SELECT measure_alpha, coalesce(settings->>'max_turnover', settings->>'max_trade') NOT NULL,
                      promised_reward, promised_risk, delivered_reward, delivered_risk
               FROM walk_forward, runs WHERE is_latest AND (alpha IS NULL OR alpha = settings.mandate.alpha::DOUBLE)
               ORDER BY alpha NULLS FIRST LIMIT 1"""
        ).fetchall()
        breached = db.sql("SELECT name, delivered_risk, allowed FROM walk_forward_limits WHERE is_breached").fetchall()
        skipped = db.sql(
            "SELECT asset, skipped FROM progress WHERE asset IN ('walk_forward', 'bootstrap_risk') AND skipped NOT NULL"
        ).fetchall()
        infeasible = db.sql(
            "SELECT alpha, count(*), min(least_risk) FROM frontier WHERE status = 'infeasible' "
            "GROUP BY 1 ORDER BY 1 DESC"
        ).fetchall()

    click.echo(f"{counted(markets, 'market')}, {periods:,} periods, {first} to {last}.")
    if remarks:
        click.echo(remarks)
    if best:
        click.echo("\nBest reward/risk under each measure (uncompounded, as a share of capital):\n")
        rows = [
            (measure_name(alpha), percent(reward), percent(risk, 2), number(ratio), percent(worst, 2), number(leverage))
            for alpha, reward, risk, ratio, worst, leverage in best
        ]
        terminal.print_table(("Measure", "Reward a year", "Risk", "Ratio", "MaxDD", "Leverage"), rows, numeric_from=1)
    else:
        click.echo("\nNo permitted portfolio earns on this history, so none has a best ratio.")
    for alpha, count, least in infeasible:
        click.echo(f"Infeasible limits on {measure_name(alpha)}: {count}. The least feasible is {percent(least, 2)}.")
    for explanation, reward, leverage, worst in allocation:
        click.echo(f"\nAllocation: {explanation}")
        click.echo(
            f"It earned {percent(reward)} a year with a MaxDD of {percent(worst)}, at leverage {number(leverage)}."
        )
    for alpha, limits_trades, *figures in tested:
        rule = "that rule, with no limit on trades," if limits_trades else "that rule"
        promised, promised_risk, delivered, delivered_risk = map(percent, figures)
        click.echo(
            f"Walk-forward: {rule} promised {promised} a year with a {measure_name(alpha)} of {promised_risk}, "
            f"and delivered {delivered} with {delivered_risk}."
        )
    for name, delivered, allowed in breached:
        click.echo(f"Its {name} reached {percent(delivered)}, past the limit of {percent(allowed)}.")
    for asset, reason in skipped:
        click.echo(f"Skipped {asset}. {reason}")
    click.echo(f"\nReport:  {_short(layout.report)}\nTables:  {_short(layout.results)}")


def _short(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path

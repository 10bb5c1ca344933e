from pathlib import Path

import dagster as dg
from dagster_duckdb import DuckDBResource


@dg.asset(key_prefix="warehouse", group_name="warehouse", kinds={"duckdb"})
def daily_pnl(warehouse: DuckDBResource) -> None:
    """Made-up P&L of six strategies in two books. Load your own here."""
    with warehouse.get_connection() as db:
        db.execute("""
            CREATE OR REPLACE TABLE daily_pnl AS
            SELECT day::DATE AS date, book, book || '_' || n AS strategy,
                   (hash(day, book, n) % 20001)::INT - 9600 AS pnl
            FROM generate_series(DATE '2021-01-01', DATE '2024-12-31', INTERVAL 1 DAY) days(day),
                 unnest(['trend', 'carry']) books(book), range(1, 4) numbers(n)
            WHERE isodow(day) < 6
        """)


defs = dg.Definitions(
    assets=[daily_pnl],
    resources={"warehouse": DuckDBResource(database=str(Path(__file__).parents[2] / "warehouse.duckdb"))},
)

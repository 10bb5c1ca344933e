import json
from pathlib import Path

import dagster as dg


class Broker(dg.ConfigurableResource):
    """A made-up broker that fills every order at once, and keeps the positions in a file. Call your own here."""

    path: str

    def positions(self) -> dict[str, float]:
        """The money held in each market."""
        file = Path(self.path)
        return json.loads(file.read_text("utf-8")) if file.exists() else {}

    def send(self, amounts: dict[str, float]) -> None:
        """Buy that much of each market, or sell it if the amount is negative."""
        positions = self.positions()
        for market, amount in amounts.items():
            positions[market] = positions.get(market, 0.0) + amount
        Path(self.path).write_text(json.dumps(positions), "utf-8")


defs = dg.Definitions(resources={"broker": Broker(path=str(Path(__file__).parents[2] / "positions.json"))})

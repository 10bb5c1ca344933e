"""The allocation's rule out of sample, without the brake and with it."""

import numpy as np

from cdar_dagster.risk.brake import brake_size
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Mandate


def replay(mandate: Mandate, weights: Floats, returns: Floats, rates: Floats, years: float) -> list[dict[str, object]]:
    """From the weights and returns (N, m) of the held periods. The brake acts a period late, and at a cost."""
    rows: list[dict[str, object]] = []
    for brake in (None, mandate.brake):
        drawdown = deepest = earned = traded = 0.0
        held, sizes = weights[0], []
        for wanted, period in zip(weights, returns, strict=True):
            sizes.append(brake_size(drawdown, mandate.shutdown_drawdown, brake))
            trades, held = np.abs(sizes[-1] * wanted - held), sizes[-1] * wanted
            net = float(held @ period - rates @ trades)
            drawdown = max(drawdown - net, 0.0)
            deepest, earned, traded = max(deepest, drawdown), earned + net, traded + trades.sum()
        row: dict[str, object] = {"is_braked": brake is not None, "net_reward": earned / years, "max_drawdown": deepest}
        row |= {"passed_shutdown": deepest > mandate.shutdown_drawdown, "turnover": traded / years}
        rows.append(row | {"mean_size": np.mean(sizes), "least_size": min(sizes)})
    return rows

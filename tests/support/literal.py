"""Independent answers: the paper's formulas as loops, and its LPs written out for SciPy."""

import numpy as np
from scipy.optimize import linprog


def drawdowns(returns):
    total, peak, found = 0.0, 0.0, []
    for value in returns:
        total += value
        peak = max(peak, total)
        found.append(peak - total)
    return np.array(found)


def cdar(depths, alpha):
    """(4), by trying every candidate for ζ."""
    if alpha == 1:
        return max(depths)
    return min(zeta + np.maximum(depths - zeta, 0).sum() / ((1 - alpha) * len(depths)) for zeta in [0, *depths])


def solve(returns, years, bounds, limits, *, least_risk=None, budget=None, price=None):
    """(16) to (18), with the paper's own variables x, u, ζ and z. Returns the optimum, or None if infeasible.

    The objective is the most reward; or the least risk at α = `least_risk`; or, given a `price` too, the most
    reward − price × that risk. `returns` may be (paths, N, m).
    """
    y = np.cumsum(returns, axis=-2).reshape(-1, *returns.shape[-2:])
    paths, periods, m = y.shape
    n, flat = paths * periods, y.reshape(-1, m)
    alphas = sorted({*limits, *([] if least_risk is None else [least_risk])})
    width = m + n + len(alphas) * (1 + n)
    x, u = np.eye(width)[:m], np.eye(width)[m : m + n]
    rows = [flat @ x - u, [u[k - 1] - u[k] for k in range(n) if k % periods]]
    risks = {}
    for place, alpha in enumerate(alphas):
        own = np.eye(width)[m + n + place * (1 + n) :][: 1 + n]
        zeta, z = own[0], own[1:]
        rows.append(u - flat @ x - zeta - (z if alpha < 1 else 0))
        risks[alpha] = zeta + (z.sum(axis=0) / ((1 - alpha) * n) if alpha < 1 else 0)
    matrix = np.vstack([*rows, *(risks[alpha] for alpha in limits)])
    caps = np.r_[np.zeros(len(matrix) - len(limits)), list(limits.values())]
    reward = y[:, -1].mean(axis=0) / years @ x
    cost = -reward if least_risk is None else risks[least_risk] if price is None else price * risks[least_risk] - reward
    equal = {} if budget is None else {"A_eq": [x.sum(axis=0)], "b_eq": [budget]}
    result = linprog(cost, matrix, caps, bounds=[bounds] * m + [(0, None)] * (width - m), **equal)
    if result.status == 2:
        return None
    assert result.success, result.message
    return result.fun if least_risk is not None and price is None else -result.fun

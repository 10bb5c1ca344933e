"""Weights under drawdown limits: `Optimizer`, its constraints and objectives, and the solvers under them."""

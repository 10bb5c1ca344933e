"""Weights under drawdown limits: CVXPY models, and two ways to solve them."""

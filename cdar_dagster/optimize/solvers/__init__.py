"""The solvers, which turn a `Program` into weights. `engine` chooses among them.

A "row" in this package is always a row of a constraint matrix.
"""

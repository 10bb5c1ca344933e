"""Drawdowns, their measures and their simulation, in NumPy. Everything is an uncompounded fraction of capital."""

"""Drawdowns and their measures, in pure NumPy. Everything is an uncompounded fraction of capital."""

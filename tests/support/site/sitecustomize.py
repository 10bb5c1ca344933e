"""Runs at the start of every Python process that a test launches. Rarer collections make imports a third quicker."""

import gc

gc.set_threshold(100_000)

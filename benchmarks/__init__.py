"""Measurements of speed, memory and out-of-sample results. docs/benchmarks.md has the figures."""

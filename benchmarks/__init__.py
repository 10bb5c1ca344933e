"""Speed and memory, measured against a target for each suite. docs/benchmarks.md has the figures."""

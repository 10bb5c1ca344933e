"""Speed and memory, measured against the targets in docs/benchmarks.md."""

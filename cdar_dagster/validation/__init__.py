"""How far the optimal weights can be trusted: walk-forward tests and the bootstrap."""

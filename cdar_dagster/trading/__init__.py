"""From a run to a trade: the book that was held, the guards on the data, and the target."""

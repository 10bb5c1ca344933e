"""Step 3, from dated rows to period returns: `days`, `join`, `returns` and then `doubts`."""

"""Step 3, from dated rows to period returns: `daily`, `join`, `cash_flows`, `returns`, `data_quality`."""

"""The in-sample study: frontiers, the allocation and the checks on them, as plain functions of `FitInputs`."""

"""The out-of-sample tests of a study: walk-forward through the past, and bootstrap resamples of it."""

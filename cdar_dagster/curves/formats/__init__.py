"""Step 1, from a file to its sheets. A format is one module, and one row of `detection.FORMATS` or `TEXT_FORMATS`."""

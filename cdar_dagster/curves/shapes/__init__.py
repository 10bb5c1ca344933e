"""Step 2, from a sheet to dated rows. A shape is one module, and one entry of `detection.SHAPES`."""

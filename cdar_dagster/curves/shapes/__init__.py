"""Step 2, from a sheet to dated rows and the roles of their columns.

A shape is a way of laying out a sheet. Each is one module, and one entry of `detection.SHAPES`.
"""

"""The study's tables, as plain functions of its settings, its curves and the tables before them."""

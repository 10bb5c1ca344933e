"""The results as typed values: a row class for each SQL table, grouped by the asset that computes them.

The migrations in `sql/` say what each column means. A test holds every row class to its table.
"""

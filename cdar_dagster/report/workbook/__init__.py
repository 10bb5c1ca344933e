"""The workbook of `cdar export`: what its sheets hold, and how they are written."""

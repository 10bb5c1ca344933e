"""The report's sections. Each module turns a run into a typed view, which the template of its name shows."""

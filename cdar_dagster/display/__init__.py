"""How numbers, plots and tables look, in the report, the terminal and a notebook alike."""

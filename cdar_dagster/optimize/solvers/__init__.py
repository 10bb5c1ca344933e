"""The solvers. `engine` chooses among them; `full` holds the paper's whole linear program."""

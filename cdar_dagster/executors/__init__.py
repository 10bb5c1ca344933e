"""The executors that spread a study over cores or machines."""

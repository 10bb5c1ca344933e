"""A stand-in Dagster deployment for the `cdar` command. A user's own project loads none of it."""

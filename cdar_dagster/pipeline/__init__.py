"""The plugin: all that a user's Dagster project loads."""

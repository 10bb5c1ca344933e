"""The only code that imports Dagster: assets, checks, the job, its triggers and the Component."""

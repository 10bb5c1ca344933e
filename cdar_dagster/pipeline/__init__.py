"""The Dagster plugin: a study's assets, checks, jobs, triggers, resource and Component."""

"""What a refresh and a night do, step by step, with no Dagster in it. `pipeline` runs these steps as assets."""

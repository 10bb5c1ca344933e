type: cdar_dagster.DrawdownStudyComponent

# With no `source`, a study runs on the built-in sample.
attributes:
  name: sample
  out: results

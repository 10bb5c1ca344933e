telemetry:
  enabled: false
nux:
  enabled: false
python_logs:
  managed_python_loggers: [cdar_dagster]

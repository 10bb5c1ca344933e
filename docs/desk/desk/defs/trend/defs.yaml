type: cdar_dagster.DrawdownStudyComponent
attributes:
  name: trend
  source:
    path: warehouse.duckdb
    query: SELECT date, strategy, pnl FROM daily_pnl WHERE book = 'trend'
    values: pnl
    capital: "{{ env('CAPITAL', '1000000') }}"
    deps: [warehouse/daily_pnl]
  refresh_on_deps: true
  bounds: [0, 1]
  alphas: [1]
  levels: 3
  mandate:
    limits: [{alpha: 1, limit: 0.1}]
    confidence: 0.9
  account: true
  walk_forward: {window_months: 24, refit_months: 12}

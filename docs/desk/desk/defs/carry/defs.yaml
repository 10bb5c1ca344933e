type: cdar_dagster.DrawdownStudyComponent
attributes:
  name: carry
  source:
    path: warehouse.duckdb
    query: SELECT date, strategy, pnl FROM daily_pnl WHERE book = 'carry'
    values: pnl
    capital: "{{ env('CAPITAL', '1000000') }}"
    deps: [warehouse/daily_pnl]
  refresh_on_deps: true
  bounds: [0, 1]
  alphas: [1]
  levels: 3
  mandate:
    objective: min_risk
  budget: 1
  bootstrap: false

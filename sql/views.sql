-- The names that users query. Each but `runs`, `target` and the records shows the latest run.
-- They are made anew with every snapshot.

CREATE VIEW history.latest AS SELECT run_id FROM history.runs ORDER BY loaded_at DESC LIMIT 1;
COMMENT ON VIEW history.latest IS 'The id of the latest run.';
COMMENT ON COLUMN history.latest.run_id IS 'The run that the views in main show.';

CREATE VIEW main.runs AS SELECT *, run_id IN (FROM history.latest) AS is_latest FROM history.runs;
COMMENT ON COLUMN main.runs.is_latest IS 'Whether this is the run that the other views show.';

CREATE VIEW main.progress AS FROM history.progress SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.equity_curves AS FROM history.equity_curves SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.risk_ranges AS FROM history.risk_ranges SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.portfolios AS FROM history.portfolios SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.weights AS FROM history.weights SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.bounds AS FROM history.bounds SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.frontier AS FROM history.frontier SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.cross_risk AS FROM history.cross_risk SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.ratios AS FROM history.ratios SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.best_ratio AS FROM history.best_ratio SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.best_ratio_weights AS FROM history.best_ratio_weights SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.allocation AS FROM history.allocation SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.allocation_summary AS FROM history.allocation_summary SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.allocation_limits AS FROM history.allocation_limits SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.allocation_risk AS FROM history.allocation_risk SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.allocation_contributions AS FROM history.allocation_contributions SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.allocation_curve AS FROM history.allocation_curve SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.allocation_episodes AS FROM history.allocation_episodes SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.walk_forward_windows AS FROM history.walk_forward_windows SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.walk_forward_weights AS FROM history.walk_forward_weights SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.walk_forward AS FROM history.walk_forward SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.walk_forward_limits AS FROM history.walk_forward_limits SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.walk_forward_curve AS FROM history.walk_forward_curve SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.bootstrap_paths AS FROM history.bootstrap_paths SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.bootstrap_breaches AS FROM history.bootstrap_breaches SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.bootstrap_weights AS FROM history.bootstrap_weights SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.weight_stability AS FROM history.weight_stability SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.allocation_outlook AS FROM history.allocation_outlook SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.allocation_unseen AS FROM history.allocation_unseen SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.walk_forward_coverage AS FROM history.walk_forward_coverage SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.target_status AS FROM history.target_status SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.target_guards AS FROM history.target_guards SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.source_differences AS FROM history.source_differences SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.book_holdings AS FROM history.book_holdings SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.book AS FROM history.book SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.book_parts AS FROM history.book_parts SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.book_markets AS FROM history.book_markets SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.book_summary AS FROM history.book_summary SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.walk_forward_brake AS FROM history.walk_forward_brake SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.measure_frontier AS FROM history.measure_frontier SEMI JOIN history.latest USING (run_id);
CREATE VIEW main.measure_weights AS FROM history.measure_weights SEMI JOIN history.latest USING (run_id);

CREATE VIEW main.target_log AS FROM history.target_log;
CREATE VIEW main.target_acceptances AS FROM history.target_acceptances;
CREATE VIEW main.current_weights_log AS FROM history.current_weights_log;

CREATE VIEW main.target AS SELECT market, weight, as_of, published_at, brake, contracts FROM history.target_log
WHERE study = (SELECT study FROM main.runs WHERE is_latest) QUALIFY published_at = max(published_at) OVER ();
COMMENT ON VIEW main.target IS 'What to hold: the last allocation that was feasible and passed the guards, braked.';
COMMENT ON COLUMN main.target.market IS 'The market or strategy.';
COMMENT ON COLUMN main.target.weight IS 'The weight to hold.';
COMMENT ON COLUMN main.target.as_of IS 'The last period that it was fitted to.';
COMMENT ON COLUMN main.target.published_at IS 'When it became the target, in UTC.';
COMMENT ON COLUMN main.target.brake IS 'The share of the allocation that the brake left; 1 where it is off.';
COMMENT ON COLUMN main.target.contracts IS 'weight over the market''s lot size, where it has one.';

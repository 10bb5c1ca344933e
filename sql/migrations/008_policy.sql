CREATE TABLE history.loss_log (  -- Each time that an account was lost. Only a fresh start from that date or later reopens it.
    published_at TIMESTAMP NOT NULL,  -- When the loss was found, in UTC.
    study VARCHAR NOT NULL,
    run_id VARCHAR NOT NULL,  -- The night's run, which may have been pruned since.
    date DATE NOT NULL  -- The period in which the account breached its floor or its daily loss.
);

CREATE TABLE history.target_attention (  -- Each reason why the latest run needs a person's attention.
    run_id VARCHAR NOT NULL,
    concern VARCHAR NOT NULL,  -- no_new_target, policy_changed, past_floor, lost, no_size, rounded_to_nothing, unpriced, over_target, no_holdings, kind_unstated or fault.
    message VARCHAR NOT NULL  -- What is wrong, and what to do.
);

ALTER TABLE history.night_log ADD COLUMN policy JSON;  -- The last policy that was accepted, or that needed no acceptance.
ALTER TABLE history.night_log ADD COLUMN last_date DATE;  -- The source's last date.
ALTER TABLE history.night_log ADD COLUMN first_name VARCHAR;  -- The study's name when its record began; null if it has had no other.
ALTER TABLE history.target_status ADD COLUMN policy JSON;  -- The policy that sized the target.
ALTER TABLE history.target_status ADD COLUMN advanced_at TIMESTAMP;  -- When a night first saw the source's last date, in UTC.
ALTER TABLE history.target_status ADD COLUMN capital DOUBLE;  -- The money that the room, the weights and the orders are shares of, where it is known.
ALTER TABLE history.target_log ADD COLUMN capital DOUBLE;  -- The money that the weight is a share of, where it is known; for a row from before format 8, as it was at the upgrade.
ALTER TABLE history.account_equity ADD COLUMN value DOUBLE;  -- The account's value, in money; null unless it was read as equity.
ALTER TABLE history.book_log ADD COLUMN value DOUBLE;  -- For account.equity, the account's value in money, where that was read.
ALTER TABLE history.runs ADD COLUMN fit_rows_id VARCHAR;  -- The run_id under which history.fit_* hold this run's research; null if its own.

COMMENT ON TABLE history.target_orders IS 'The trades from what is held to the target. They replace those of an earlier run on the same data.';
COMMENT ON COLUMN history.allocation_limits.binds IS 'Whether the value is at the limit, or a limit that is looser by 0.01 would change the weights.';
COMMENT ON COLUMN history.allocation_outlook.five_year_chance IS 'That these weights, with no brake, stay above the shut-down level for five years; null with account, or with under 7.5 years of history.';
COMMENT ON COLUMN history.runs.last_date IS 'The date of the fit''s last period. Between refits, source_differences has the later ones.';
COMMENT ON COLUMN history.target_orders.contracts IS 'trade over the weight of a contract at the account''s capital, where the market has lots.';
COMMENT ON COLUMN history.target_log.contracts IS 'weight over the weight of a contract at the account''s capital, where the market has lots.';
COMMENT ON COLUMN history.account_outlook.reward IS 'The mean return a year, after any stated cost of resizing. A lost account earns no more.';

-- Research is stored once for each fit, in a table named fit_<name>. The view history.<name> shows it under every run
-- that uses the fit. A run from before this format keeps its own copy.
ALTER TABLE history.equity_curves RENAME TO fit_equity_curves;
ALTER TABLE history.progress RENAME TO fit_progress;
ALTER TABLE history.risk_ranges RENAME TO fit_risk_ranges;
ALTER TABLE history.portfolios RENAME TO fit_portfolios;
ALTER TABLE history.weights RENAME TO fit_weights;
ALTER TABLE history.frontier RENAME TO fit_frontier;
ALTER TABLE history.cross_risk RENAME TO fit_cross_risk;
ALTER TABLE history.bounds RENAME TO fit_bounds;
ALTER TABLE history.best_ratio RENAME TO fit_best_ratio;
ALTER TABLE history.best_ratio_weights RENAME TO fit_best_ratio_weights;
ALTER TABLE history.ratios RENAME TO fit_ratios;
ALTER TABLE history.measure_frontier RENAME TO fit_measure_frontier;
ALTER TABLE history.measure_weights RENAME TO fit_measure_weights;
ALTER TABLE history.allocation RENAME TO fit_allocation;
ALTER TABLE history.allocation_summary RENAME TO fit_allocation_summary;
ALTER TABLE history.allocation_limits RENAME TO fit_allocation_limits;
ALTER TABLE history.allocation_risk RENAME TO fit_allocation_risk;
ALTER TABLE history.allocation_contributions RENAME TO fit_allocation_contributions;
ALTER TABLE history.allocation_curve RENAME TO fit_allocation_curve;
ALTER TABLE history.allocation_episodes RENAME TO fit_allocation_episodes;
ALTER TABLE history.allocation_outlook RENAME TO fit_allocation_outlook;
ALTER TABLE history.allocation_unseen RENAME TO fit_allocation_unseen;
ALTER TABLE history.dial RENAME TO fit_dial;
ALTER TABLE history.dial_weights RENAME TO fit_dial_weights;
ALTER TABLE history.walk_forward_windows RENAME TO fit_walk_forward_windows;
ALTER TABLE history.walk_forward_weights RENAME TO fit_walk_forward_weights;
ALTER TABLE history.walk_forward RENAME TO fit_walk_forward;
ALTER TABLE history.walk_forward_curve RENAME TO fit_walk_forward_curve;
ALTER TABLE history.walk_forward_limits RENAME TO fit_walk_forward_limits;
ALTER TABLE history.walk_forward_coverage RENAME TO fit_walk_forward_coverage;
ALTER TABLE history.walk_forward_brake RENAME TO fit_walk_forward_brake;
ALTER TABLE history.bootstrap_breaches RENAME TO fit_bootstrap_breaches;
ALTER TABLE history.bootstrap_paths RENAME TO fit_bootstrap_paths;
ALTER TABLE history.bootstrap_weights RENAME TO fit_bootstrap_weights;
ALTER TABLE history.weight_stability RENAME TO fit_weight_stability;

-- Before this format, orders were on the source's capital, as the last trusted night had read it.
UPDATE history.target_log SET capital = trusted.capital
FROM (
    SELECT night.study, coalesce(runs.capital, runs.equity_capital) AS capital
    FROM history.night_log AS night
    LEFT JOIN history.runs USING (run_id)
    WHERE night.is_trusted
    QUALIFY night.published_at = max(night.published_at) OVER (PARTITION BY night.study)
) AS trusted
WHERE target_log.study = trusted.study;

CREATE TABLE history.publication (  -- One row: the publish that this file holds.
    publication_id VARCHAR NOT NULL,  -- New with every publish.
    previous_id VARCHAR,  -- That of the publish before it.
    shown_run_id VARCHAR NOT NULL  -- The run that the views in main show.
);

CREATE TABLE history.night_log (  -- Every night of every study, for good. A refresh with nothing new adds no row.
    published_at TIMESTAMP NOT NULL,  -- When the night was published, in UTC.
    study VARCHAR NOT NULL,
    run_id VARCHAR NOT NULL,  -- The night's run, which may have been pruned since.
    status VARCHAR NOT NULL,  -- As in target_status.
    is_trusted BOOLEAN NOT NULL,  -- Whether its data passed the guards or was accepted. Later nights are held against it.
    drawdown DOUBLE NOT NULL,  -- The book's, that night.
    brake DOUBLE NOT NULL,  -- The share of the mix that the target held.
    fresh_start DATE,  -- The fresh start that was in force.
    rule_since DATE,  -- After this date the account's limits have been what they are, so a later breach loses it.
    record_start TIMESTAMP,  -- Log entries before this time are of other data, and not in the book; null if all are.
    attention VARCHAR  -- Why a person had to look, if one had to.
);

CREATE TABLE history.mix_log (  -- Every mix, for good: the weights at full size, which the brake turns into a target.
    published_at TIMESTAMP NOT NULL,  -- When it became the mix, in UTC.
    study VARCHAR NOT NULL,
    run_id VARCHAR NOT NULL,  -- The run that fitted it, which may have been pruned since.
    as_of DATE NOT NULL,
    market VARCHAR NOT NULL,
    weight DOUBLE NOT NULL,  -- The allocation's weight, or as near to the mix before as account.band allows.
    expected_reward DOUBLE  -- What the whole allocation was expected to earn a year, where that was estimated.
);

CREATE TABLE history.book_log (  -- Every booked day, for good. Of the rows for one date and market, the last counts.
    published_at TIMESTAMP NOT NULL,  -- When it was booked, in UTC.
    study VARCHAR NOT NULL,
    date DATE NOT NULL,
    market VARCHAR NOT NULL,  -- The market; or account.equity, for the account's real return.
    weight DOUBLE NOT NULL,  -- The weight held in that period.
    market_return DOUBLE,
    cost DOUBLE NOT NULL,  -- The cost of trading to that weight, as a fraction of capital.
    reason VARCHAR NOT NULL  -- booked; settled, for a late or corrected return; reweighted, for a holding; or rebooked.
);

CREATE TABLE history.account_equity (  -- The account's real returns, as they were read from account.equity.
    run_id VARCHAR NOT NULL,
    date DATE NOT NULL,
    period_return DOUBLE  -- The return of the period, less deposits and withdrawals; null for the first value.
);

CREATE TABLE history.target_orders (  -- What to trade now, to get from what is held to the target.
    run_id VARCHAR NOT NULL,
    market VARCHAR NOT NULL,
    held DOUBLE,  -- The weight held; null, like the trade, while that holding is in doubt.
    weight DOUBLE NOT NULL,  -- The target's weight.
    trade DOUBLE,  -- weight minus held.
    amount DOUBLE,  -- trade times the capital, where that is known.
    contracts BIGINT  -- trade over the market's lot size, where it has one.
);

CREATE TABLE history.account_outlook (  -- From where the account stands, what to expect of it, following the target.
    run_id VARCHAR NOT NULL,
    years DOUBLE NOT NULL,  -- The horizon.
    drawdown DOUBLE NOT NULL,  -- How far under its peak the account stands now.
    survival DOUBLE NOT NULL,  -- The chance of keeping it for that long.
    is_capped BOOLEAN NOT NULL,  -- Whether survival is only the most certainty that the history can support.
    reward DOUBLE NOT NULL,  -- The mean return a year, after the cost of resizing. A lost account earns no more.
    new_peak_days DOUBLE,  -- The median time until it is at a peak; null if that is longer than the horizon.
    too_long_under_water DOUBLE NOT NULL,  -- The chance of passing mandate.max_underwater_days.
    small_share DOUBLE NOT NULL,  -- The share of its life that it spends under a quarter of full size.
    small_days DOUBLE NOT NULL,  -- The longest spell at such a size, on the worst path in ten.
    target_chance DOUBLE,  -- The chance of reaching account.profit_target before it is lost.
    target_days DOUBLE  -- The median time that this takes, where it happens.
);

CREATE TABLE history.account_fan (  -- Percentiles of the account's return from now, following the target, up to its first horizon.
    run_id VARCHAR NOT NULL,
    years DOUBLE NOT NULL,  -- The time from now.
    p05 DOUBLE NOT NULL,  -- The return so far on the worst path in twenty.
    p25 DOUBLE NOT NULL,  -- The lower quartile.
    p50 DOUBLE NOT NULL,  -- The median.
    p75 DOUBLE NOT NULL,  -- The upper quartile.
    p95 DOUBLE NOT NULL  -- The return so far on the best path in twenty.
);

CREATE TABLE history.dial (  -- The mandate, solved again at a few limits around its own, at full size.
    run_id VARCHAR NOT NULL,
    measure VARCHAR NOT NULL,  -- The measure whose limit is turned. Any other limits stay.
    risk_limit DOUBLE NOT NULL,  -- The limit on it.
    is_own BOOLEAN NOT NULL,  -- Whether this is the mandate's own limit, and so the allocation.
    fitted_reward DOUBLE,  -- The return a year on the history.
    unseen_reward DOUBLE,  -- The return a year on unseen periods; null where no chance can be told.
    chance DOUBLE,  -- That all limits hold over the mandate's horizon.
    gap DOUBLE,  -- By what share a better whole-number answer may exist; 0 is proven best.
    problem VARCHAR  -- Why there are no weights at this limit; null if there are.
);

CREATE TABLE history.dial_weights (  -- The weights at each limit of the dial.
    run_id VARCHAR NOT NULL,
    risk_limit DOUBLE NOT NULL,  -- The limit, as in dial.
    market VARCHAR NOT NULL,
    weight DOUBLE NOT NULL
);

ALTER TABLE history.allocation_outlook ADD COLUMN five_year_chance DOUBLE;  -- That these weights, with no brake, stay above the shut-down level for five years; null with account.
ALTER TABLE history.risk_ranges ADD COLUMN gap DOUBLE;  -- By what share a better whole-number answer may exist; 0 is proven best.
ALTER TABLE history.best_ratio ADD COLUMN gap DOUBLE;  -- By what share a better whole-number answer may exist; 0 is proven best.
ALTER TABLE history.walk_forward_windows ADD COLUMN gap DOUBLE;  -- By what share a better whole-number answer may exist; 0 is proven best.
ALTER TABLE history.allocation_summary ADD COLUMN growth DOUBLE;  -- The compound return a year; -1 if the capital was lost.
ALTER TABLE history.measure_frontier ADD COLUMN growth DOUBLE;  -- The compound return a year; -1 if the capital was lost.
ALTER TABLE history.target_status ADD COLUMN room DOUBLE;  -- How far the book stands above its floor.
ALTER TABLE history.target_status ADD COLUMN is_lost BOOLEAN;  -- Whether the account has passed its floor or its daily loss.
ALTER TABLE history.runs ADD COLUMN fit_run_id VARCHAR;  -- Between an account's refits, the run whose fit this one repeats.
ALTER TABLE history.runs ADD COLUMN held_weights VARCHAR;  -- As JSON, the current weights that the fit measured trades from.
ALTER TABLE history.runs ADD COLUMN equity_capital DOUBLE;  -- The capital behind account.equity.
ALTER TABLE history.runs ADD COLUMN dagster_home VARCHAR;  -- The folder of the Dagster instance that read these curves.
ALTER TABLE history.target_status ADD COLUMN attention VARCHAR;  -- Why a person must look; null if nobody need.
ALTER TABLE history.target_status ADD COLUMN notes VARCHAR;  -- What else to know of the night, a line each.
ALTER TABLE history.target_status ADD COLUMN warning_drawdown DOUBLE;  -- The warning level that was in force.
ALTER TABLE history.target_status ADD COLUMN shutdown_drawdown DOUBLE;  -- The shut-down level that was in force.
ALTER TABLE history.book ADD COLUMN model_return DOUBLE;  -- What the weights made, after cost. account.equity outranks it.
ALTER TABLE history.book ADD COLUMN cost DOUBLE;  -- The cost of the trades before the period; 0 without account.
ALTER TABLE history.book ADD COLUMN is_final BOOLEAN;  -- False for a day that is in doubt, and so not in book_log yet.
ALTER TABLE history.book_summary ADD COLUMN model_gap DOUBLE;  -- The real return less the model's, while both are known.

COMMENT ON COLUMN history.walk_forward_windows.strategy IS 'best_ratio, at this alpha; or mandate, calibrated or account, whose alpha is null.';
COMMENT ON COLUMN history.walk_forward_weights.strategy IS 'best_ratio, at this alpha; or mandate, calibrated or account, whose alpha is null.';
COMMENT ON COLUMN history.walk_forward.strategy IS 'best_ratio, at this alpha; or mandate, calibrated or account, whose alpha is null.';
COMMENT ON COLUMN history.walk_forward_curve.strategy IS 'best_ratio, at this alpha; or mandate, calibrated or account, whose alpha is null.';
COMMENT ON COLUMN history.allocation_summary.objective IS 'max_reward, min_risk, max_ratio, max_utility, max_growth or risk_parity.';
COMMENT ON COLUMN history.target_status.status IS 'published; accepted, despite a guard; withheld, by one; infeasible; failed; overtaken; or trial.';
COMMENT ON COLUMN history.target_status.brake IS 'The share of the mix that the target holds.';
COMMENT ON COLUMN history.target_status.compared_with IS 'The last trusted run of the study; null if there was nothing to compare with.';
COMMENT ON COLUMN history.target_log.weight IS 'The weight to hold: the mix''s, times brake.';
COMMENT ON COLUMN history.target_log.brake IS 'The share of the mix that the brake left; 1 where it is off.';
COMMENT ON COLUMN history.target_acceptances.guard IS 'The name of the guard''s asset check; or rebooked, for cdar accept --rebook.';
COMMENT ON TABLE history.target_guards IS 'Each guard''s worst finding, against the last trusted run of the study.';
COMMENT ON COLUMN history.source_differences.period_return IS 'The source''s return, where the fit has none or another; null where the source has none.';

-- The latest run stays on show. The id follows from the content, so a snapshot and its staging store get the same.
INSERT INTO history.publication
SELECT concat_ws(' ', max(finished_at) OVER (), (SELECT max(published_at) FROM history.target_log)), NULL, run_id
FROM history.runs WHERE finished_at IS NOT NULL ORDER BY loaded_at DESC LIMIT 1;

-- Each study's last good run is what its next night is held against. Before targets were kept, any run was good.
INSERT INTO history.night_log BY NAME
SELECT finished_at AS published_at, study, run_id, 'published' AS status, true AS is_trusted,
    coalesce(book_summary.drawdown, 0) AS drawdown, coalesce(target_status.brake, 1) AS brake
FROM history.runs LEFT JOIN history.target_status USING (run_id) LEFT JOIN history.book_summary USING (run_id)
LEFT JOIN (SELECT run_id, max(published_at) AS targeted_at FROM history.target_log GROUP BY run_id) USING (run_id)
WHERE finished_at IS NOT NULL AND (targeted_at IS NOT NULL OR target_status.status IS NULL)
QUALIFY row_number() OVER (PARTITION BY study ORDER BY targeted_at DESC NULLS LAST, loaded_at DESC) = 1;

-- The standing target's allocation is the mix.
INSERT INTO history.mix_log BY NAME
SELECT published_at, study, run_id, as_of, market, expected_reward / nullif(brake, 0) AS expected_reward,
    coalesce(allocation.weight, standing.weight / nullif(brake, 0), 0) AS weight
FROM (FROM history.target_log QUALIFY published_at = max(published_at) OVER (PARTITION BY study)) AS standing
LEFT JOIN history.allocation USING (run_id, market)
WHERE allocation.weight IS NOT NULL OR standing.weight <> 0;

-- That run's book is booked.
INSERT INTO history.book_log BY NAME
SELECT published_at, study, date, market, weight, market_return, 0 AS cost, 'booked' AS reason
FROM history.night_log JOIN history.book_parts USING (run_id);

CREATE TABLE history.allocation_outlook (  -- One row: what to expect of the allocation on periods not yet seen.
    run_id VARCHAR NOT NULL,
    is_calibrated BOOLEAN NOT NULL,  -- Whether the weights were averaged and sized for mandate.confidence.
    confidence DOUBLE NOT NULL,  -- The chance asked for; 0.9 where the mandate asks for none.
    horizon_years DOUBLE NOT NULL,  -- The time over which the limits must hold, from a fresh peak.
    history_spans DOUBLE NOT NULL,  -- How many such horizons the history covers.
    scale DOUBLE NOT NULL,  -- The share of the fitted weights that the allocation holds. The rest is cash.
    chance DOUBLE NOT NULL,  -- That all limits hold together; with no limits, that the shut-down level does.
    safe_size DOUBLE,  -- The largest share of it, up to 1, whose chance reaches confidence; null with a benchmark.
    reward DOUBLE NOT NULL,  -- The return a year, on periods that each fit had not seen.
    poor_reward DOUBLE NOT NULL,  -- The return a year that one horizon in ten falls below.
    typical_drawdown DOUBLE NOT NULL  -- The MaxDD that half of the horizons pass.
);

CREATE TABLE history.allocation_unseen (  -- The allocation's returns, each scored by fits that had not seen its period.
    run_id VARCHAR NOT NULL,
    date DATE NOT NULL,
    period_return DOUBLE NOT NULL
);

CREATE TABLE history.walk_forward_coverage (  -- How often each limit held, with each fit kept for the whole horizon.
    run_id VARCHAR NOT NULL,
    strategy VARCHAR NOT NULL,  -- mandate, for the plain rule; or calibrated.
    name VARCHAR NOT NULL,  -- The limit; or All limits, for all of them together.
    alpha DOUBLE,  -- The alpha of a limit on CDaR; null for other measures, and for all limits together.
    allowed DOUBLE,
    horizon_years DOUBLE NOT NULL,  -- How long each fit was kept.
    spans INTEGER NOT NULL,  -- The fits that a whole horizon follows.
    independent_spans INTEGER NOT NULL,  -- How many horizons those spans cover, end to end.
    held INTEGER NOT NULL,  -- The spans in which the limit held.
    held_share DOUBLE NOT NULL,  -- held over spans.
    confidence DOUBLE,  -- The share that was promised; null for the plain rule, which promises none.
    reward DOUBLE NOT NULL  -- The mean return a year over the spans.
);

COMMENT ON TABLE history.bootstrap_paths IS 'The allocation on each path drawn from allocation_unseen.';
COMMENT ON COLUMN history.walk_forward_windows.strategy IS 'best_ratio, at this alpha; or mandate or calibrated, whose alpha is null.';
COMMENT ON COLUMN history.walk_forward_weights.strategy IS 'best_ratio, at this alpha; or mandate or calibrated, whose alpha is null.';
COMMENT ON COLUMN history.walk_forward.strategy IS 'best_ratio, at this alpha; or mandate or calibrated, whose alpha is null.';
COMMENT ON COLUMN history.walk_forward_curve.strategy IS 'best_ratio, at this alpha; or mandate or calibrated, whose alpha is null.';
COMMENT ON COLUMN history.walk_forward_windows.promised_reward IS 'The reward on the periods fitted on; if calibrated, on those that each resample left out.';
COMMENT ON COLUMN history.allocation_limits.binds IS 'Whether the value is at the limit; for a calibrated risk limit, whether it sets the size.';

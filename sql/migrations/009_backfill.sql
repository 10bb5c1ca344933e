CREATE TABLE history.fit_backfilled_markets (  -- With span: backfill, each market whose early returns were estimated.
    run_id VARCHAR NOT NULL,
    market VARCHAR NOT NULL,
    first_real_date DATE NOT NULL,  -- Its first period in equity_curves. The fit's earlier ones are estimated.
    periods INTEGER NOT NULL,  -- How many periods are estimated.
    explained DOUBLE NOT NULL  -- The share of its variance that the older markets explain, out of sample: a leave-one-out R².
);

CREATE TABLE history.fit_backfilled_returns (  -- The estimated returns. The frontiers and the allocation rest on these and equity_curves together.
    run_id VARCHAR NOT NULL,
    date DATE NOT NULL,
    market VARCHAR NOT NULL,
    period_return DOUBLE NOT NULL  -- An estimate, as a share of capital. Nobody earned it.
);

COMMENT ON TABLE history.fit_equity_curves IS 'Each market''s real return in each period of the fit. A backfilled market has no rows before it starts.';
COMMENT ON TABLE history.fit_allocation_curve IS 'The allocation''s equity and drawdown through the history, with any backfilled returns.';

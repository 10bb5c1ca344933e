-- A table whose first column is not run_id is a record: it is only added to, and never pruned.

CREATE TABLE history.target_log (  -- Every target, for good.
    published_at TIMESTAMP NOT NULL,  -- When it became the target, in UTC.
    as_of DATE NOT NULL,  -- The last period that it was fitted to.
    market VARCHAR NOT NULL,
    weight DOUBLE NOT NULL,  -- The weight to hold: the allocation's, times brake.
    brake DOUBLE NOT NULL,  -- The share of the allocation that the brake left; 1 where it is off.
    expected_reward DOUBLE,  -- What the whole target was expected to earn a year, where that was estimated.
    read_to DATE NOT NULL,  -- The last date that any market had at the time.
    study VARCHAR NOT NULL,
    source_id VARCHAR NOT NULL,  -- A hash of where the curves were read from.
    run_id VARCHAR NOT NULL  -- The run that it came from, which may have been pruned since.
);

CREATE TABLE history.target_acceptances (  -- Each failed guard that someone accepted, for good.
    accepted_at TIMESTAMP NOT NULL,  -- When, in UTC.
    accepted_by VARCHAR NOT NULL,  -- The login that ran cdar accept, or that the job ran under.
    guard VARCHAR NOT NULL,  -- The name of the guard's asset check.
    problem VARCHAR NOT NULL,  -- What the guard had found.
    study VARCHAR NOT NULL,
    dagster_run_id VARCHAR NOT NULL,  -- The Dagster run that accepted it.
    run_id VARCHAR NOT NULL  -- The run that was accepted.
);

CREATE TABLE history.current_weights_log (  -- Each new value of the setting current_weights, for good.
    published_at TIMESTAMP NOT NULL,  -- When it was first published, in UTC.
    read_to DATE NOT NULL,
    market VARCHAR NOT NULL,
    weight DOUBLE NOT NULL,
    study VARCHAR NOT NULL,
    source_id VARCHAR NOT NULL
);

CREATE TABLE history.target_status (  -- One row: whether the run gave a target, and why not.
    run_id VARCHAR NOT NULL,
    status VARCHAR NOT NULL,  -- published; accepted, despite a guard; withheld, by one; infeasible; overtaken; or trial.
    reason VARCHAR,  -- Why there is no new target, or what was accepted.
    brake DOUBLE NOT NULL,  -- The share of the allocation that the brake leaves, at the book's drawdown.
    target_as_of DATE,  -- The last period of the target that stands; null if there has been none.
    compared_with VARCHAR  -- The last good run of the same source; null if there is none, and no guard could fail.
);

CREATE TABLE history.target_guards (  -- Each guard's worst finding, against the last good run of the same source.
    run_id VARCHAR NOT NULL,
    guard VARCHAR NOT NULL,
    passed BOOLEAN NOT NULL,  -- Whether size is within allowed.
    size DOUBLE NOT NULL,  -- The size of the finding, in the guard's own unit.
    allowed DOUBLE NOT NULL,  -- The largest size that passes.
    market VARCHAR,
    date DATE,  -- The date of the finding.
    problem VARCHAR  -- The finding in words, if it failed.
);

CREATE TABLE history.source_differences (  -- Where the source differs from equity_curves, which has the fitted span.
    run_id VARCHAR NOT NULL,
    date DATE NOT NULL,
    market VARCHAR NOT NULL,
    period_return DOUBLE  -- A return that the fit left out; or null, where the source had none and the fit took 0.
);

CREATE TABLE history.book_holdings (  -- The rows of the setting holdings, as they were read.
    run_id VARCHAR NOT NULL,
    date DATE NOT NULL,  -- These weights earn from the first period after it.
    market VARCHAR NOT NULL,
    weight DOUBLE NOT NULL
);

CREATE TABLE history.book (  -- What was held, from the first holding on.
    run_id VARCHAR NOT NULL,
    date DATE NOT NULL,
    period_return DOUBLE NOT NULL,
    cumulative_return DOUBLE NOT NULL,
    drawdown DOUBLE NOT NULL,
    underwater_days INTEGER NOT NULL,  -- The calendar days since the last peak.
    expected_return DOUBLE  -- The period's share of the expected_reward of the target that stood.
);

CREATE TABLE history.book_parts (  -- Each held market's part of each of the book's periods.
    run_id VARCHAR NOT NULL,
    date DATE NOT NULL,
    market VARCHAR NOT NULL,
    weight DOUBLE NOT NULL,
    market_return DOUBLE  -- The market's return; null where the source has none. Times weight, it is the part.
);

CREATE TABLE history.book_markets (  -- Each market of the book: what is held now, and its part so far.
    run_id VARCHAR NOT NULL,
    market VARCHAR NOT NULL,
    weight DOUBLE NOT NULL,  -- The weight held now.
    cumulative_return DOUBLE NOT NULL,  -- Its part of the book's cumulative return.
    drawdown DOUBLE NOT NULL,  -- Its part of the book's current drawdown.
    last_date DATE  -- The last date that the source has for it.
);

CREATE TABLE history.book_summary (  -- One row: where the book stands.
    run_id VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,  -- What it is made from: holdings, current_weights or targets.
    source_id VARCHAR NOT NULL,
    start DATE,  -- The date after which it earns; null, like the rest, until it has a period.
    last_date DATE,
    cumulative_return DOUBLE,
    drawdown DOUBLE,  -- At the last period.
    max_drawdown DOUBLE,
    underwater_days INTEGER
);

CREATE TABLE history.walk_forward_brake (  -- The allocation's rule out of sample, without the brake and with it.
    run_id VARCHAR NOT NULL,
    is_braked BOOLEAN NOT NULL,  -- Whether each period was sized by the drawdown at the end of the one before.
    net_reward DOUBLE NOT NULL,  -- The return a year, after the cost of all trades.
    max_drawdown DOUBLE NOT NULL,
    passed_shutdown BOOLEAN NOT NULL,  -- Whether max_drawdown passed the shut-down level.
    mean_size DOUBLE NOT NULL,  -- The mean share of the weights that was held.
    least_size DOUBLE NOT NULL,  -- The least such share.
    turnover DOUBLE NOT NULL
);

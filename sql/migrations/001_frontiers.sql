-- Every kept run lives in the schema `history`.
-- Returns, rewards and risks are uncompounded fractions of capital; a reward is for one year.
-- The comment beside a table or column is stored with it. A column with none takes that of its first namesake.

CREATE SCHEMA IF NOT EXISTS history;

CREATE TABLE history.format (  -- The version of this file's layout.
    version INTEGER NOT NULL  -- The number of the last migration applied.
);

CREATE TABLE history.runs (  -- One row for each kept run.
    run_id VARCHAR NOT NULL,  -- A hash of the curves, the settings and the code version. Every table has it.
    study VARCHAR NOT NULL,  -- The study's name.
    loaded_at TIMESTAMP NOT NULL,  -- When the curves were last read, in UTC. The latest run is the last read.
    finished_at TIMESTAMP,  -- When the run became the published one, in UTC.
    dagster_run_id VARCHAR NOT NULL,  -- The Dagster run that last read these curves.
    code_version VARCHAR NOT NULL,  -- The release of cdar_dagster, and a hash of its source.
    input_fingerprint VARCHAR NOT NULL,  -- A hash of the dates, markets, returns and capital.
    settings JSON NOT NULL,  -- The study's settings.
    settings_fingerprint VARCHAR NOT NULL,  -- A hash of the code version and the settings that affect results.
    first_date DATE NOT NULL,  -- The date of the first period.
    last_date DATE NOT NULL,  -- The date of the last period.
    periods INTEGER NOT NULL,  -- The number of periods, N.
    years DOUBLE NOT NULL,  -- The time that the periods cover.
    markets VARCHAR[] NOT NULL,  -- The markets, in the order of the source.
    capital DOUBLE,  -- The money behind the curves, where it is known.
    remarks VARCHAR NOT NULL,  -- What was skipped, filled or assumed in reading the source, a line each.
    warnings VARCHAR NOT NULL  -- What looked doubtful in the source, a line each.
);

CREATE TABLE history.progress (  -- The assets and partitions that a run has computed.
    run_id VARCHAR NOT NULL,
    asset VARCHAR NOT NULL,  -- The asset's name.
    partition_key VARCHAR NOT NULL,  -- Empty for an asset with no partitions.
    skipped VARCHAR  -- Why the asset has no rows, if it was skipped.
);

CREATE TABLE history.equity_curves (  -- Each market's return in each period.
    run_id VARCHAR NOT NULL,
    date DATE NOT NULL,  -- The end of the period.
    market VARCHAR NOT NULL,  -- The market or strategy.
    period_return DOUBLE NOT NULL,  -- The return of the period.
    cumulative_return DOUBLE NOT NULL  -- The sum of the returns so far.
);

CREATE TABLE history.risk_ranges (  -- The span of each efficient frontier.
    run_id VARCHAR NOT NULL,
    problem VARCHAR NOT NULL,  -- maxdd, cdar or avdd.
    alpha DOUBLE NOT NULL,  -- The confidence level of CDaR: 1 is MaxDD and 0 is AvDD.
    least_risk DOUBLE,  -- The least feasible risk at this alpha; null if the constraints conflict.
    saturation_risk DOUBLE  -- The risk at which reward stops growing.
);

CREATE TABLE history.portfolios (  -- The solution of each partition.
    run_id VARCHAR NOT NULL,
    problem VARCHAR NOT NULL,
    alpha DOUBLE NOT NULL,
    level INTEGER NOT NULL,  -- The number of the risk limit, from 1.
    risk_limit DOUBLE,  -- The highest risk allowed.
    status VARCHAR NOT NULL,  -- optimal, or infeasible if no portfolio meets the limit and the constraints.
    least_risk DOUBLE,
    reward DOUBLE,  -- The return a year.
    risk DOUBLE,  -- CDaR at this alpha, computed from the weights.
    threshold DOUBLE,  -- Zeta, the drawdown-at-risk, at this alpha.
    solve_seconds DOUBLE  -- The time that the solver took.
);

CREATE TABLE history.weights (  -- The weights of each optimal portfolio.
    run_id VARCHAR NOT NULL,
    problem VARCHAR NOT NULL,
    alpha DOUBLE NOT NULL,
    level INTEGER NOT NULL,
    market VARCHAR NOT NULL,
    weight DOUBLE NOT NULL  -- The multiple of the market's curve that is held.
);

CREATE TABLE history.bounds (  -- The lowest and highest weight of each market.
    run_id VARCHAR NOT NULL,
    market VARCHAR NOT NULL,
    lower_bound DOUBLE NOT NULL,  -- The lowest weight allowed.
    upper_bound DOUBLE NOT NULL  -- The highest weight allowed.
);

CREATE TABLE history.frontier (  -- The efficient frontiers: the most reward at each risk limit.
    run_id VARCHAR NOT NULL,
    problem VARCHAR NOT NULL,
    alpha DOUBLE NOT NULL,
    level INTEGER NOT NULL,
    risk_limit DOUBLE,
    status VARCHAR NOT NULL,
    least_risk DOUBLE,
    reward DOUBLE,
    risk DOUBLE,
    threshold DOUBLE,
    reward_risk DOUBLE,  -- Reward over risk; null where there is no risk.
    max_drawdown DOUBLE,  -- MaxDD, the deepest drawdown.
    avg_drawdown DOUBLE,  -- AvDD, the mean drawdown.
    leverage DOUBLE,  -- The sum of the absolute weights.
    is_best BOOLEAN NOT NULL  -- Whether this level has the best reward_risk of its alpha.
);

CREATE TABLE history.cross_risk (  -- Each optimal portfolio, scored under every alpha of the study.
    run_id VARCHAR NOT NULL,
    problem VARCHAR NOT NULL,
    alpha DOUBLE NOT NULL,
    level INTEGER NOT NULL,
    measure_alpha DOUBLE NOT NULL,  -- The alpha at which risk is measured.
    reward DOUBLE NOT NULL,
    risk DOUBLE NOT NULL,  -- CDaR at measure_alpha.
    reward_risk DOUBLE
);

CREATE TABLE history.ratios (  -- The paper's three reward/risk ratios for each optimal portfolio.
    run_id VARCHAR NOT NULL,
    problem VARCHAR NOT NULL,
    alpha DOUBLE NOT NULL,
    level INTEGER NOT NULL,
    maxdd_ratio DOUBLE,  -- MaxDDRatio: reward over MaxDD.
    avdd_ratio DOUBLE,  -- AvDDRatio: reward over AvDD.
    cdar_ratio DOUBLE,  -- CDaRRatio: reward over CDaR at this alpha.
    is_best BOOLEAN NOT NULL
);

CREATE TABLE history.best_ratio (  -- The exact best-ratio portfolio of each alpha; no row where nothing earns.
    run_id VARCHAR NOT NULL,
    problem VARCHAR NOT NULL,
    alpha DOUBLE NOT NULL,
    reward DOUBLE NOT NULL,
    risk DOUBLE NOT NULL,
    threshold DOUBLE NOT NULL,
    reward_risk DOUBLE,
    max_drawdown DOUBLE NOT NULL,
    avg_drawdown DOUBLE NOT NULL,
    leverage DOUBLE NOT NULL
);

CREATE TABLE history.best_ratio_weights (  -- The weights of each best-ratio portfolio.
    run_id VARCHAR NOT NULL,
    problem VARCHAR NOT NULL,
    alpha DOUBLE NOT NULL,
    market VARCHAR NOT NULL,
    weight DOUBLE NOT NULL
);

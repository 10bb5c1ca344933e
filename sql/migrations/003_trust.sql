CREATE TABLE history.walk_forward_windows (  -- Each walk-forward fit, and what it promised.
    run_id VARCHAR NOT NULL,
    strategy VARCHAR NOT NULL,  -- best_ratio, at this alpha; or mandate, whose alpha is null.
    alpha DOUBLE,
    train_start DATE NOT NULL,  -- The first period fitted on.
    train_end DATE NOT NULL,  -- The last period fitted on.
    test_start DATE NOT NULL,  -- The first period held.
    test_end DATE NOT NULL,  -- The last period held.
    status VARCHAR NOT NULL,  -- optimal; infeasible, where the least risk was held; or no_reward, where nothing earned.
    promised_years DOUBLE NOT NULL,  -- The horizon of the promise: the time that was fitted on.
    promised_reward DOUBLE NOT NULL,  -- The reward on the periods fitted on.
    promised_risk DOUBLE NOT NULL,  -- The risk on the periods fitted on.
    leverage DOUBLE NOT NULL
);

CREATE TABLE history.walk_forward_weights (  -- The weights of each walk-forward fit.
    run_id VARCHAR NOT NULL,
    strategy VARCHAR NOT NULL,
    alpha DOUBLE,
    test_start DATE NOT NULL,
    market VARCHAR NOT NULL,
    weight DOUBLE NOT NULL
);

CREATE TABLE history.walk_forward (  -- Promised against delivered. A promise is the mean over the fits, by time held.
    run_id VARCHAR NOT NULL,
    strategy VARCHAR NOT NULL,
    alpha DOUBLE,
    measure_alpha DOUBLE NOT NULL,
    windows INTEGER NOT NULL,  -- The number of fits.
    fallback_windows INTEGER NOT NULL,  -- The fits whose status is not optimal.
    promised_years DOUBLE NOT NULL,
    promised_reward DOUBLE NOT NULL,
    promised_risk DOUBLE NOT NULL,
    delivered_years DOUBLE NOT NULL,  -- The horizon of the outcome: all held periods together.
    delivered_reward DOUBLE NOT NULL,  -- The reward of the joined held periods.
    delivered_risk DOUBLE NOT NULL,  -- The risk of the joined held periods.
    turnover DOUBLE NOT NULL,  -- The sum of absolute changes in weight a year, the first purchase aside.
    net_reward DOUBLE NOT NULL,  -- delivered_reward after the cost of turnover.
    net_risk DOUBLE NOT NULL,  -- delivered_risk after the cost of turnover.
    equal_weight_reward DOUBLE NOT NULL,  -- The reward of equal weights at each fit's leverage.
    equal_weight_risk DOUBLE NOT NULL,  -- The risk of equal weights at each fit's leverage.
    equal_weight_net_reward DOUBLE NOT NULL,  -- equal_weight_reward after the cost of its own turnover.
    equal_weight_net_risk DOUBLE NOT NULL  -- equal_weight_risk after the cost of its own turnover.
);

CREATE TABLE history.walk_forward_limits (  -- How each of the mandate's risk limits held out of sample.
    run_id VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    alpha DOUBLE NOT NULL,  -- The alpha of the risk that is limited.
    allowed DOUBLE NOT NULL,
    promised_risk DOUBLE NOT NULL,
    delivered_risk DOUBLE NOT NULL,
    is_breached BOOLEAN NOT NULL  -- Whether delivered_risk is above the limit.
);

CREATE TABLE history.walk_forward_curve (  -- The out-of-sample curve: the held periods, joined.
    run_id VARCHAR NOT NULL,
    strategy VARCHAR NOT NULL,
    alpha DOUBLE,
    date DATE NOT NULL,
    period_return DOUBLE NOT NULL,
    cumulative_return DOUBLE NOT NULL,
    net_cumulative_return DOUBLE NOT NULL,  -- After the cost of turnover.
    equal_weight_cumulative_return DOUBLE NOT NULL  -- Of equal weights at each fit's leverage.
);

CREATE TABLE history.bootstrap_paths (  -- The allocation on each resampled path. Resampling keeps the fit's optimism.
    run_id VARCHAR NOT NULL,
    path INTEGER NOT NULL,  -- The path's number, from 1.
    horizon_years DOUBLE NOT NULL,  -- The length of a path.
    reward DOUBLE NOT NULL,
    max_drawdown DOUBLE NOT NULL,
    cdar DOUBLE NOT NULL,  -- CDaR at the mandate's alpha.
    longest_underwater_days DOUBLE NOT NULL
);

CREATE TABLE history.bootstrap_breaches (  -- The chance that the allocation passes each limit within the horizon.
    run_id VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    alpha DOUBLE,  -- The alpha of the risk that is limited; null for the days under water.
    allowed DOUBLE NOT NULL,
    horizon_years DOUBLE NOT NULL,
    probability DOUBLE NOT NULL  -- The share of paths that pass the limit.
);

CREATE TABLE history.bootstrap_weights (  -- The best-ratio weights on each resampled history.
    run_id VARCHAR NOT NULL,
    alpha DOUBLE NOT NULL,
    resample INTEGER NOT NULL,  -- The resample's number, from 1.
    status VARCHAR NOT NULL,  -- optimal; or no_reward, where these are the least-risk weights.
    market VARCHAR NOT NULL,
    weight DOUBLE NOT NULL
);

CREATE TABLE history.weight_stability (  -- How much the best-ratio weights vary between resamples.
    run_id VARCHAR NOT NULL,
    problem VARCHAR NOT NULL,
    alpha DOUBLE NOT NULL,
    resamples INTEGER NOT NULL,  -- The number of resamples.
    weight_sd DOUBLE NOT NULL,  -- A weight's standard deviation, averaged over the markets.
    mix_shift DOUBLE NOT NULL,  -- The mean share of a portfolio, leverage aside, that lies away from the mean one.
    mix_shift_error DOUBLE NOT NULL,  -- The standard error of mix_shift.
    versus_maxdd DOUBLE,  -- mix_shift minus that of MaxDD; below zero is steadier.
    versus_maxdd_error DOUBLE  -- The standard error of versus_maxdd, from paired resamples.
);

ALTER TABLE history.allocation ADD COLUMN contracts BIGINT;  -- weight over the market's lot size, where it has one.
ALTER TABLE history.target_log ADD COLUMN contracts BIGINT;  -- weight over the market's lot size, where it has one.
ALTER TABLE history.allocation_summary ADD COLUMN gap DOUBLE;  -- By what share a better whole-number answer may exist; 0 is proven best.
ALTER TABLE history.allocation_summary ADD COLUMN doubts VARCHAR;  -- Why the answer may not be what was meant, if it may.
ALTER TABLE history.portfolios ADD COLUMN gap DOUBLE;  -- By what share a better whole-number answer may exist; 0 is proven best.
ALTER TABLE history.frontier ADD COLUMN gap DOUBLE;  -- By what share a better whole-number answer may exist; 0 is proven best.
ALTER TABLE history.allocation_contributions ADD COLUMN measure VARCHAR;  -- The measure's name. For one that is no CDaR, alpha is null.
ALTER TABLE history.walk_forward ADD COLUMN measure VARCHAR;  -- The measure of the risks. For one that is no CDaR, measure_alpha is null.
ALTER TABLE history.allocation_contributions ALTER alpha DROP NOT NULL;
ALTER TABLE history.walk_forward ALTER measure_alpha DROP NOT NULL;
ALTER TABLE history.walk_forward_limits ALTER alpha DROP NOT NULL;

COMMENT ON COLUMN history.allocation_summary.objective IS 'max_reward, min_risk, max_ratio, max_utility or risk_parity.';
COMMENT ON COLUMN history.allocation_risk.measure IS 'MaxDD, AvDD, CDaR, DaR, Ulcer index, Compounded MaxDD, or another that the mandate names.';
COMMENT ON COLUMN history.allocation_limits.alpha IS 'The alpha of a limit on CDaR; null for other limits.';
COMMENT ON COLUMN history.walk_forward_limits.alpha IS 'The alpha of a limit on CDaR; null for other measures.';
COMMENT ON COLUMN history.bootstrap_breaches.alpha IS 'The alpha of a limit on CDaR; null for other measures, and for the days under water.';
COMMENT ON COLUMN history.frontier.reward_risk IS 'Reward, less the risk-free rate, over risk; null where there is no risk.';

CREATE TABLE history.measure_frontier (  -- The efficient frontier of each of the mandate's measures that is no CDaR.
    run_id VARCHAR NOT NULL,
    measure VARCHAR NOT NULL,  -- The measure's name.
    level INTEGER NOT NULL,
    reward DOUBLE NOT NULL,
    risk DOUBLE NOT NULL,  -- The risk under this measure, computed from the weights.
    reward_risk DOUBLE,  -- Reward, less the risk-free rate, over risk; null where there is no risk.
    gap DOUBLE NOT NULL  -- By what share a better whole-number answer may exist; 0 is proven best.
);

CREATE TABLE history.measure_weights (  -- The weights of each portfolio of measure_frontier.
    run_id VARCHAR NOT NULL,
    measure VARCHAR NOT NULL,  -- The measure's name.
    level INTEGER NOT NULL,
    market VARCHAR NOT NULL,
    weight DOUBLE NOT NULL
);

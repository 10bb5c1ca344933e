CREATE TABLE history.allocation (  -- The weights that the mandate asks for. It is empty if the mandate is infeasible.
    run_id VARCHAR NOT NULL,
    market VARCHAR NOT NULL,
    weight DOUBLE NOT NULL,
    current_weight DOUBLE,  -- The weight held now, where the study gives current_weights.
    trade DOUBLE,  -- weight minus current_weight.
    reward DOUBLE NOT NULL  -- The market's part of the allocation's reward.
);

CREATE TABLE history.allocation_summary (  -- One row: what became of the mandate.
    run_id VARCHAR NOT NULL,
    objective VARCHAR NOT NULL,  -- max_reward, min_risk, max_ratio or max_utility.
    status VARCHAR NOT NULL,  -- optimal; infeasible; or no_reward, where no permitted portfolio earns.
    explanation VARCHAR NOT NULL,  -- What was solved, or why it could not be.
    reward DOUBLE,
    leverage DOUBLE,
    longest_underwater_days INTEGER,  -- The longest drawdown episode, in calendar days.
    current_drawdown DOUBLE,  -- At the last period, of current_weights if given and else of the allocation.
    current_underwater_days INTEGER  -- The calendar days since those weights were last at a peak.
);

CREATE TABLE history.allocation_limits (  -- Each limit on the allocation, and what it costs.
    run_id VARCHAR NOT NULL,
    name VARCHAR NOT NULL,  -- What is limited.
    alpha DOUBLE,  -- The alpha of a risk limit; null for other limits.
    allowed DOUBLE NOT NULL,  -- The limit.
    reached DOUBLE NOT NULL,  -- The allocation's value.
    binds BOOLEAN NOT NULL,  -- Whether the value is at the limit.
    reward_per_point DOUBLE NOT NULL,  -- The change in reward if the limit were looser by 0.01.
    risk_per_point DOUBLE NOT NULL  -- The same for the objective's risk; under max_reward, for the first limit's.
);

CREATE TABLE history.allocation_risk (  -- The allocation's risk over the whole history.
    run_id VARCHAR NOT NULL,
    measure VARCHAR NOT NULL,  -- MaxDD, AvDD, CDaR, DaR, Ulcer index or Compounded MaxDD.
    alpha DOUBLE,  -- The alpha of CDaR and DaR.
    value DOUBLE NOT NULL,  -- A fraction of capital; for Compounded MaxDD, of the peak.
    money DOUBLE  -- value times the capital, where that is known.
);

CREATE TABLE history.allocation_contributions (  -- Each market's part of the allocation's risk.
    run_id VARCHAR NOT NULL,
    alpha DOUBLE NOT NULL,
    market VARCHAR NOT NULL,
    contribution DOUBLE NOT NULL  -- What the market lost over the drawdowns in CDaR. The parts sum to CDaR.
);

CREATE TABLE history.allocation_curve (  -- The allocation's equity and underwater curves.
    run_id VARCHAR NOT NULL,
    date DATE NOT NULL,
    cumulative_return DOUBLE NOT NULL,
    drawdown DOUBLE NOT NULL  -- The fall from the highest cumulative return so far, or from 0.
);

CREATE TABLE history.allocation_episodes (  -- The allocation's spells under water. They never overlap.
    run_id VARCHAR NOT NULL,
    peak DATE NOT NULL,  -- The last high; for a fall from the start, one usual period before the first.
    trough DATE NOT NULL,  -- The deepest point.
    recovery DATE,  -- When the peak was regained; null while the episode is open.
    depth DOUBLE NOT NULL,  -- The drawdown at the trough.
    periods INTEGER NOT NULL,  -- The periods from the peak to the recovery, or to the last period.
    days INTEGER NOT NULL  -- The same length in calendar days.
);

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
    period_return DOUBLE NOT NULL  -- An estimated return, as a share of capital.
);

COMMENT ON TABLE history.fit_equity_curves IS 'Each market''s real return in each period of the fit. A backfilled market has no rows before it starts.';
COMMENT ON TABLE history.fit_allocation_curve IS 'The allocation''s equity and drawdown through the history, with any backfilled returns.';

-- The comments of a released migration cannot be edited, so they are reworded here.
COMMENT ON TABLE history.account_outlook IS 'What to expect of the account from its current drawdown, if it follows the target.';
COMMENT ON TABLE history.fit_allocation_episodes IS 'The allocation''s drawdown episodes, each from a peak to its recovery. They never overlap.';
COMMENT ON TABLE history.fit_allocation_outlook IS 'One row: what to expect of the allocation out of sample.';
COMMENT ON TABLE history.fit_allocation_summary IS 'One row: whether the mandate was solved, and the allocation''s main figures.';
COMMENT ON TABLE history.fit_allocation_unseen IS 'The allocation''s out-of-bag returns: each period is scored by the resample fits that left it out.';
COMMENT ON TABLE history.fit_best_ratio IS 'The exact best-ratio portfolio of each alpha; no row where no portfolio has a positive return.';
COMMENT ON TABLE history.book IS 'The P&L record of what was held, from the first holding on.';
COMMENT ON TABLE history.book_log IS 'Every booked period. Of the rows for one date and market, the last counts.';
COMMENT ON TABLE history.book_parts IS 'Each held market''s contribution to each period of the book.';
COMMENT ON TABLE history.current_weights_log IS 'Each new value of the setting current_weights.';
COMMENT ON TABLE history.fit_dial IS 'The mandate, solved again at a few limits above and below its own, at full size.';
COMMENT ON TABLE history.fit_measure_frontier IS 'The efficient frontier of each of the mandate''s measures other than CDaR.';
COMMENT ON TABLE history.mix_log IS 'Every mix: the weights at full size, which the brake scales to give the target.';
COMMENT ON TABLE history.night_log IS 'Every published run of every study. A refresh with nothing new adds no row.';
COMMENT ON TABLE history.source_differences IS 'The source''s returns that differ from equity_curves, which covers only the fitted dates.';
COMMENT ON TABLE history.target_acceptances IS 'Each failed guard that someone accepted.';
COMMENT ON TABLE history.target_log IS 'Every target that was published.';
COMMENT ON TABLE history.fit_bootstrap_breaches IS 'The chance that the allocation exceeds each limit within the horizon.';
COMMENT ON TABLE history.fit_walk_forward IS 'Each strategy''s fitted (promised) figures against its out-of-sample (delivered) ones. The promised ones are means over the fits, weighted by the time held.';
COMMENT ON COLUMN history.account_outlook.survival IS 'The chance of not breaching the floor or the daily loss within the horizon.';
COMMENT ON COLUMN history.account_outlook.is_capped IS 'Whether survival was capped at the highest chance that the history can support.';
COMMENT ON COLUMN history.account_outlook.too_long_under_water IS 'The chance of exceeding mandate.max_underwater_days.';
COMMENT ON COLUMN history.account_outlook.small_share IS 'The share of the time, until any loss of the account, spent under a quarter of full size.';
COMMENT ON COLUMN history.account_outlook.small_days IS 'The longest spell at such a size, in days: its 90th percentile over the paths.';
COMMENT ON COLUMN history.fit_allocation_contributions.measure IS 'The measure''s name. For a measure other than CDaR, alpha is null.';
COMMENT ON COLUMN history.fit_allocation_outlook.chance IS 'The chance that all limits hold together; with no limits, that the shut-down level does.';
COMMENT ON COLUMN history.fit_allocation_outlook.safe_size IS 'The largest share of the allocation, up to 1, whose chance reaches confidence; null with a benchmark.';
COMMENT ON COLUMN history.fit_allocation_outlook.reward IS 'The annual return, out of sample.';
COMMENT ON COLUMN history.fit_allocation_outlook.poor_reward IS 'The 10th percentile of the annual return over the horizon.';
COMMENT ON COLUMN history.fit_allocation_outlook.typical_drawdown IS 'The median MaxDD over the horizon.';
COMMENT ON COLUMN history.fit_allocation_outlook.horizon_years IS 'The time over which the limits must hold, starting at a high-water mark.';
COMMENT ON COLUMN history.fit_allocation_summary.doubts IS 'Any warnings about the allocation.';
COMMENT ON COLUMN history.book.expected_return IS 'The return that was expected in the period, from the expected_reward of the target at that time.';
COMMENT ON COLUMN history.book.model_return IS 'The weights times the markets'' returns, after cost. period_return uses account.equity instead where that has a value.';
COMMENT ON COLUMN history.book.is_final IS 'False for a period whose data is suspect, and so is not in book_log yet.';
COMMENT ON COLUMN history.book_summary.last_date IS 'The date of the book''s last period.';
COMMENT ON COLUMN history.fit_bootstrap_breaches.probability IS 'The share of paths that exceed the limit.';
COMMENT ON COLUMN history.fit_dial.measure IS 'The measure whose limit is varied. Any other limits stay the same.';
COMMENT ON COLUMN history.fit_dial.fitted_reward IS 'The annual return on the history.';
COMMENT ON COLUMN history.fit_dial.unseen_reward IS 'The annual return out of sample; null where no chance can be estimated.';
COMMENT ON COLUMN history.fit_dial.chance IS 'The chance that all limits hold over the mandate''s horizon.';
COMMENT ON COLUMN history.night_log.is_trusted IS 'Whether its data passed the guards or was accepted. Later runs are compared with it.';
COMMENT ON COLUMN history.night_log.drawdown IS 'The book''s drawdown at that run.';
COMMENT ON COLUMN history.night_log.rule_since IS 'The account''s limits have not changed since this date, so only a later breach loses it.';
COMMENT ON COLUMN history.runs.warnings IS 'What looked suspect in the source, a line each.';
COMMENT ON COLUMN history.target_orders.held IS 'The weight held, at tonight''s capital; null, like the trade, while that holding is suspect.';
COMMENT ON COLUMN history.target_status.room IS 'The cushion: how far the account stands above its floor, as a share of capital.';
COMMENT ON COLUMN history.target_status.is_lost IS 'Whether the account has breached its floor or its daily loss; null while its periods are not final.';
COMMENT ON COLUMN history.target_status.attention IS 'Why the run needs a person''s attention; null if it does not.';
COMMENT ON COLUMN history.target_status.notes IS 'Other notices about the run, a line each.';
COMMENT ON COLUMN history.target_status.target_as_of IS 'The last period that the current target was fitted to; null if there has been no target.';
COMMENT ON COLUMN history.fit_walk_forward.measure IS 'The measure of the risks. For a measure other than CDaR, measure_alpha is null.';
COMMENT ON COLUMN history.fit_walk_forward_brake.passed_shutdown IS 'Whether max_drawdown exceeded the shut-down level.';
COMMENT ON COLUMN history.fit_walk_forward_coverage.spans IS 'The number of fits that are followed by a full horizon of data.';
COMMENT ON COLUMN history.fit_portfolios.reward IS 'The annual return, uncompounded, as a share of capital.';
COMMENT ON COLUMN history.fit_risk_ranges.gap IS 'The optimality gap of a mixed-integer search, as a share of the objective; 0 is proven optimal.';
COMMENT ON COLUMN history.fit_portfolios.gap IS 'The optimality gap of a mixed-integer search, as a share of the objective; 0 is proven optimal.';
COMMENT ON COLUMN history.fit_frontier.gap IS 'The optimality gap of a mixed-integer search, as a share of the objective; 0 is proven optimal.';
COMMENT ON COLUMN history.fit_best_ratio.gap IS 'The optimality gap of a mixed-integer search, as a share of the objective; 0 is proven optimal.';
COMMENT ON COLUMN history.fit_allocation_summary.gap IS 'The optimality gap of a mixed-integer search, as a share of the objective; 0 is proven optimal.';
COMMENT ON COLUMN history.fit_walk_forward_windows.gap IS 'The optimality gap of a mixed-integer search, as a share of the objective; 0 is proven optimal.';
COMMENT ON COLUMN history.fit_measure_frontier.gap IS 'The optimality gap of a mixed-integer search, as a share of the objective; 0 is proven optimal.';
COMMENT ON COLUMN history.fit_dial.gap IS 'The optimality gap of a mixed-integer search, as a share of the objective; 0 is proven optimal.';

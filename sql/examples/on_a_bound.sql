-- Which markets of the best-ratio portfolio at alpha = 0.95 sit on a bound: the optimiser would move them if it could.
SELECT market, weight, if(weight - lower_bound < upper_bound - weight, 'lower', 'upper') AS bound
FROM best_ratio_weights JOIN bounds USING (market)
WHERE alpha = 0.95 AND least(weight - lower_bound, upper_bound - weight) < 1e-7
ORDER BY bound, market;

-- The trades that take the book, as of the latest run, to the target. On a bad night that is at most a cut.
SELECT market, held, weight AS wanted, trade, amount AS money
FROM target_orders
WHERE abs(trade) > 1e-6
ORDER BY abs(trade) DESC, market;

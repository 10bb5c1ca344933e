-- The trades that take the book, as of the latest run, to the target. There are none while the target is withheld.
SELECT
    market,
    coalesce(book_markets.weight, 0) AS held,
    coalesce(target.weight, 0) AS wanted,
    wanted - held AS trade,
    trade * (SELECT capital FROM runs WHERE is_latest) AS money
FROM target FULL JOIN book_markets USING (market)
WHERE abs(trade) > 1e-6 AND (SELECT status FROM target_status) IN ('published', 'accepted')
ORDER BY abs(trade) DESC, market;

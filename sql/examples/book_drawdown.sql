-- How far the book is under water, and which markets took it there.
SELECT
    book_summary.last_date AS date,
    book_summary.drawdown AS book_drawdown,
    underwater_days,
    market,
    book_markets.drawdown AS market_part
FROM book_summary, book_markets
WHERE date NOT NULL
ORDER BY market_part DESC, market;

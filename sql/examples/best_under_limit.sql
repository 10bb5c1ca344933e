-- Of all solved portfolios whose MaxDD is at most 10%, the one that earns most, with its weights.
WITH best AS (
    FROM frontier
    WHERE status = 'optimal' AND max_drawdown <= 0.10 + 1e-9
    ORDER BY reward DESC, max_drawdown, alpha DESC
    LIMIT 1
)
SELECT alpha, level, reward, max_drawdown, market, weight
FROM best JOIN weights USING (alpha, level)
ORDER BY weight DESC, market;

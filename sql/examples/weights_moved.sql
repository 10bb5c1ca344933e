-- Which of the allocation's weights have moved since the study's run before the latest.
WITH before AS (
    SELECT market, weight
    FROM history.allocation
    WHERE run_id = (
        SELECT run_id FROM runs
        WHERE NOT is_latest AND study = (SELECT study FROM runs WHERE is_latest)
            AND run_id IN (SELECT run_id FROM history.allocation)
        ORDER BY loaded_at DESC LIMIT 1
    )
)
SELECT
    market,
    before.weight AS weight_before,
    allocation.weight AS weight_now,
    coalesce(weight_now, 0) - coalesce(weight_before, 0) AS change
FROM allocation FULL JOIN before USING (market)
WHERE abs(change) > 1e-6 AND EXISTS (FROM allocation)  -- an infeasible run has no weights, rather than weights of 0
ORDER BY abs(change) DESC, market;

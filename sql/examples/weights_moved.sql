-- Which best-ratio weights, at alpha = 0.95, have moved since the study's run before the latest.
WITH before AS (
    SELECT market, weight
    FROM history.best_ratio_weights
    WHERE alpha = 0.95 AND run_id = (
        SELECT run_id FROM runs WHERE study = (SELECT study FROM runs WHERE is_latest)
        ORDER BY loaded_at DESC LIMIT 1 OFFSET 1
    )
),
latest AS (
    SELECT market, weight FROM best_ratio_weights WHERE alpha = 0.95
)
SELECT
    market,
    before.weight AS weight_before,
    latest.weight AS weight_now,
    coalesce(weight_now, 0) - coalesce(weight_before, 0) AS change
FROM latest FULL JOIN before USING (market)
WHERE abs(change) > 1e-6
ORDER BY abs(change) DESC, market;

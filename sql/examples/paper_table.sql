-- The paper's Table 3: markets down, risk levels across, at alpha = 0.95.
PIVOT (SELECT market, printf('level_%02d', level) AS level, weight FROM weights WHERE alpha = 0.95)
ON level
USING round(first(weight), 2)
ORDER BY market;

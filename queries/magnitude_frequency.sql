-- Events by magnitude, and the b-value of those at or above each (Aki 1965, for binned values).
-- $step = 0.1: width of a bin
-- The b-value levels off above the magnitude of completeness.
WITH bins AS (
    SELECT round(round(magnitude / $step) * $step, 6) AS magnitude, count(*) AS n
    FROM bulletin WHERE magnitude IS NOT NULL GROUP BY 1
)
SELECT magnitude, n, (sum(n) OVER above)::BIGINT AS n_at_or_above,
    log10(exp(1)) / (sum(n * magnitude) OVER above / n_at_or_above - magnitude + $step / 2)
        AS b_value
FROM bins
WINDOW above AS (ORDER BY magnitude DESC)
ORDER BY magnitude

-- What became of a run's data and events: how many were used, and why the others were not.
-- $run: a run with residuals or origins
SELECT *, round(100 * n / sum(n) OVER (PARTITION BY what), 2) AS percent
FROM (
    SELECT 'data' AS what, status, count(*) AS n FROM residuals WHERE run_id = $run GROUP BY ALL
    UNION ALL
    SELECT 'events', status, count(*) FROM origins WHERE run_id = $run GROUP BY ALL
)
ORDER BY what, n DESC, status

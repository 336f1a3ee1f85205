-- Every run's unweighted misfit, the best on held-out data first.
SELECT run_id, unit, count(residual) AS n,
    sqrt(avg(residual ^ 2)) AS rms, avg(abs(residual)) AS mean_abs,
    avg(abs(residual)) FILTER (status = 'held_out') AS held_out_mean_abs
FROM residuals
GROUP BY ALL
ORDER BY held_out_mean_abs NULLS LAST, mean_abs, run_id

-- A run's residuals by phase and distance. A trend means that the speeds at depth are off.
-- $run: a run with residuals
-- $step_km = 10: width of a range
SELECT phase, floor(distance_km / $step_km) * $step_km AS distance_from_km, count(*) AS n,
    median(residual) AS median, avg(abs(residual)) AS mean_abs
FROM residuals
WHERE run_id = $run AND residual IS NOT NULL AND distance_km IS NOT NULL
GROUP BY ALL
ORDER BY ALL

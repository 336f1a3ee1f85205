-- A run's residuals by station and phase, the largest median first.
-- $run: a run with residuals
SELECT network, station, phase, count(*) AS n,
    median(residual) AS median, avg(abs(residual)) AS mean_abs, sqrt(avg(residual ^ 2)) AS rms
FROM residuals
WHERE run_id = $run AND residual IS NOT NULL
GROUP BY ALL
ORDER BY abs(median) DESC, network, station, phase

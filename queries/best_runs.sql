-- The runs that best predict data that they did not fit.
-- $limit = 10: how many to list
-- Runs of other events, hold-outs or seeds are judged on other data: `seisdb compare` is fairer.
SELECT run_id, runs.kind, count(*) AS n_held_out, avg(abs(residual)) AS held_out_mean_abs,
    sqrt(avg(residual ^ 2)) AS held_out_rms, unit
FROM residuals JOIN runs USING (run_id)
WHERE status = 'held_out' AND residual IS NOT NULL
GROUP BY ALL
ORDER BY held_out_mean_abs, run_id
LIMIT $limit

-- The number of a run's events in each range of depth.
-- $run: a run with origins
-- $step_km = 5: height of a range
SELECT floor(depth_km / $step_km) * $step_km AS depth_top_km, count(*) AS n_events
FROM origins
WHERE run_id = $run AND status IN ('imported', 'located')
GROUP BY 1
ORDER BY 1

-- A run's events in each month, with the largest magnitude and the median depth.
-- $run: a run with origins
SELECT strftime(time, '%Y-%m') AS month, count(*) AS n_events, max(magnitude) AS max_magnitude,
    median(depth_km) AS median_depth_km
FROM origins JOIN (SELECT event_id, source_id, magnitude FROM bulletin) USING (event_id)
WHERE origins.run_id = $run AND status IN ('imported', 'located')
GROUP BY 1
ORDER BY 1

-- The range of a gridded model's anomalies at each depth, among nodes that rays cross.
-- $run: a run with model_nodes
-- $min_rays = 10: fewest rays at a node
WITH nodes AS (
    SELECT *, 100 * (value / reference - 1) AS percent FROM model_nodes
    WHERE run_id = $run AND status IS DISTINCT FROM 'unsampled'
        AND (n_rays IS NULL OR n_rays >= $min_rays) AND quantity <> 'fast_azimuth_deg'
)
SELECT quantity, depth_km, period_s, frequency_hz, count(*) AS n_nodes, avg(value) AS mean,
    min(percent) AS min_percent, max(percent) AS max_percent,
    sqrt(avg(percent ^ 2)) AS rms_percent, median(resolution) AS median_resolution
FROM nodes
GROUP BY ALL
ORDER BY ALL

-- How a model changed between two runs, by depth: layers, or the nodes that both grids share.
-- $old_run: a run with a model, such as min1d@1
-- $new_run: another
-- `seisdb compare` also handles different grids.
WITH layers AS (
    SELECT new.depth_top_km AS depth_km, unnest(['vp', 'vs']) AS quantity,
        unnest([old.vp_km_s, old.vs_km_s]) AS old, unnest([new.vp_km_s, new.vs_km_s]) AS new
    FROM (FROM model_layers WHERE run_id = $new_run) AS new
    ASOF JOIN (FROM model_layers WHERE run_id = $old_run) AS old
    ON new.depth_top_km >= old.depth_top_km
), nodes AS (
    SELECT depth_km, quantity, old.value AS old, new.value AS new
    FROM model_nodes AS old JOIN model_nodes AS new USING (quantity, latitude, longitude, depth_km)
    WHERE old.run_id = $old_run AND new.run_id = $new_run
        AND (old.wave, old.period_s, old.frequency_hz)
            IS NOT DISTINCT FROM (new.wave, new.period_s, new.frequency_hz)
        AND old.status IS DISTINCT FROM 'unsampled' AND new.status IS DISTINCT FROM 'unsampled'
        AND quantity NOT IN ('anisotropy_percent', 'fast_azimuth_deg')
)
SELECT quantity, depth_km, count(*) AS n, avg(old) AS old_mean, avg(new) AS new_mean,
    100 * avg(new / old - 1) AS mean_percent, 100 * sqrt(avg((new / old - 1) ^ 2)) AS rms_percent
FROM (FROM nodes UNION ALL FROM layers WHERE NOT EXISTS (FROM nodes))
GROUP BY ALL
ORDER BY ALL

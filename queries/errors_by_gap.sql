-- A run's location errors in each class of azimuthal gap.
-- $run: a run that located events
-- $step_deg = 45: width of a class, degrees
SELECT floor(gap_deg / $step_deg) * $step_deg AS gap_from_deg, count(*) AS n_events,
    median(error_h_km) AS median_error_h_km, median(error_z_km) AS median_error_z_km,
    median(rms_s) AS median_rms_s
FROM origins
WHERE run_id = $run AND status IN ('imported', 'located') AND gap_deg IS NOT NULL
GROUP BY 1
ORDER BY 1

-- A run's events with a small gap and a good fit.
-- $run: a run with origins
-- $max_gap = 180: largest azimuthal gap, degrees
-- $max_rms = 0.5: largest RMS residual, s
SELECT source_id, time, latitude, longitude, depth_km, magnitude, gap_deg, n_picks, rms_s
FROM origins JOIN (SELECT event_id, source_id, magnitude FROM bulletin) USING (event_id)
WHERE origins.run_id = $run AND status IN ('imported', 'located')
    AND gap_deg <= $max_gap AND rms_s <= $max_rms
ORDER BY time, event_id

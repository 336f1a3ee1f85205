-- The events that a run moved farthest from where they started.
-- $run: a run that located events
-- $limit = 20: how many to list
SELECT source_id, time, latitude, longitude, depth_km, shift_h_km, shift_z_km, shift_t_s, magnitude
FROM relocations JOIN (SELECT event_id, source_id, magnitude FROM bulletin) USING (event_id)
WHERE relocations.run_id = $run AND status = 'located' AND shift_h_km IS NOT NULL
ORDER BY shift_h_km ^ 2 + coalesce(shift_z_km, 0) ^ 2 DESC, event_id
LIMIT $limit

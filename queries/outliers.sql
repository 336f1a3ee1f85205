-- A run's worst picks, with what it takes to find them in the records.
-- $run: a run with residuals of picks
-- $limit = 50: how many to list
SELECT source_id, r.network, r.station, r.phase, picks.time, residual, distance_km, status,
    magnitude
FROM residuals AS r
JOIN current_picks AS picks ON pick_id = datum_id
JOIN (SELECT event_id, source_id, magnitude FROM bulletin) AS events
    ON events.event_id = r.event_id
WHERE r.run_id = $run AND residual IS NOT NULL
ORDER BY abs(residual) DESC, datum_id
LIMIT $limit

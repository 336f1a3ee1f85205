-- A run's events about a point, the nearest first.
-- $run: a run with origins
-- $latitude: of the point
-- $longitude: of the point
-- $radius_km = 10: largest epicentral distance
SELECT source_id, time, latitude, longitude, depth_km, magnitude,
    great_circle_km($latitude, $longitude, latitude, longitude) AS distance_km
FROM origins JOIN (SELECT event_id, source_id, magnitude FROM bulletin) USING (event_id)
WHERE origins.run_id = $run AND distance_km <= $radius_km
ORDER BY distance_km, event_id

-- A run's residuals at each station, by the direction that the waves come from.
-- $run: a run with residuals of picks or delays
-- $sector_deg = 45: width of a sector, degrees
-- A swing with direction is structure beside the station, which no station term can absorb.
SELECT network, station, phase,
    floor(coalesce(back_azimuth_deg, azimuth_deg + 180) % 360 / $sector_deg) * $sector_deg
        AS back_azimuth_from_deg,
    count(*) AS n, median(residual) AS median, mad(residual) AS mad
FROM residuals
WHERE run_id = $run AND residual IS NOT NULL AND back_azimuth_from_deg IS NOT NULL
GROUP BY ALL
ORDER BY ALL

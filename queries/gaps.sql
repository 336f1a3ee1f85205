-- The gaps in each channel's waveforms, from the last sample before to the first after.
-- $min_s = 0: shortest gap to list, s
WITH pieces AS (
    SELECT *, max(end_time) OVER (
            PARTITION BY network, station, location, channel ORDER BY start_time, end_time
            ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
        ) AS reached,
        (epoch_us(start_time) - epoch_us(reached)) / 1e6 - 1 / sampling_rate_hz AS missing_s
    FROM waveforms WHERE sampling_rate_hz > 0
)
SELECT network, station, location, channel, reached AS start_time, start_time AS end_time,
    round(missing_s, 6) AS missing_s
FROM pieces
WHERE missing_s * sampling_rate_hz > 0.5 AND missing_s >= $min_s
ORDER BY ALL

-- What the waveform index holds of each channel.
WITH pieces AS (
    SELECT *, epoch(start_time) AS start_s, epoch(end_time) + 1 / sampling_rate_hz AS end_s,
        max(end_s) OVER (
            PARTITION BY network, station, location, channel ORDER BY start_time, end_time
            ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
        ) AS reached_s
    FROM waveforms WHERE sampling_rate_hz > 0
)
SELECT network, station, location, channel, min(start_time) AS start_time, max(end_time) AS end_time,
    round(sum(greatest(end_s - greatest(start_s, reached_s), 0)) / 86400, 3) AS days,
    round(100 * sum(greatest(end_s - greatest(start_s, reached_s), 0))
        / (max(end_s) - min(start_s)), 2) AS percent,
    count(*) FILTER ((start_s - reached_s) * sampling_rate_hz > 0.5) AS n_gaps,
    count(*) FILTER ((reached_s - start_s) * sampling_rate_hz > 0.5) AS n_overlaps,
    count(DISTINCT path) AS n_files, max(sampling_rate_hz) AS sampling_rate_hz
FROM pieces
GROUP BY network, station, location, channel
ORDER BY network, station, location, channel

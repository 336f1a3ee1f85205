-- Each station's median residual by month, less its usual one, the largest first.
-- $run: a run with residuals of picks
-- $min_picks = 5: fewest picks in a month
-- A clock moves P and S alike. A change in where the events are moves S more.
WITH dated AS (
    SELECT r.network, r.station, left(r.phase, 1) AS wave, strftime(picks.time, '%Y-%m') AS month,
        residual - median(residual) OVER (PARTITION BY r.network, r.station, wave) AS offset_s
    FROM residuals AS r JOIN current_picks AS picks ON pick_id = datum_id
    WHERE r.run_id = $run AND residual IS NOT NULL AND r.phase != 'S-P'
)
SELECT network, station, month, count(*) AS n, median(offset_s) AS drift_s,
    median(offset_s) FILTER (wave = 'P') AS p_s, median(offset_s) FILTER (wave = 'S') AS s_s
FROM dated
GROUP BY ALL
HAVING n >= $min_picks
ORDER BY abs(drift_s) DESC, network, station, month

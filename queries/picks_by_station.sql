-- How many picks each station has, and over what time.
SELECT network, station,
    count(*) FILTER (starts_with(phase, 'P')) AS n_p,
    count(*) FILTER (starts_with(phase, 'S')) AS n_s,
    min(time) AS first_pick, max(time) AS last_pick
FROM current_picks AS picks
GROUP BY ALL
ORDER BY n_p + n_s DESC, network, station

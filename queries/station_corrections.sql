-- A run's P and S station terms side by side, the latest P first.
-- $run: a run with station terms
-- Slow ground delays S about Vp/Vs times as much as P. Equal terms suggest a clock.
SELECT network, station,
    max(term_s) FILTER (phase = 'P') AS p_s, max(term_s) FILTER (phase = 'S') AS s_s,
    sum(n_picks)::BIGINT AS n_picks
FROM station_terms
WHERE run_id = $run
GROUP BY ALL
ORDER BY p_s DESC NULLS LAST, network, station

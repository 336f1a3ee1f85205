-- The magnitude of completeness and the b-value of the bulletin, with standard errors.
-- $step = 0.1: width of a bin
-- The bulletin counts as complete from the first bin, at least 0.2 above the fullest, whose b-value
-- is within its error of the mean over the next half unit. Explosions are left out.
WITH sizes AS (
    SELECT round(magnitude / $step)::BIGINT AS bin, magnitude_type FROM bulletin
    WHERE isfinite(magnitude)
        AND NOT regexp_matches(coalesce(event_type, ''), '(?i)explosion|blast|shot')
), bins AS (
    SELECT bin, count(*) AS n FROM sizes GROUP BY bin
), trials AS (
    -- Trial 0 is the bulletin. The others redraw each count, with a Poisson variable's variance.
    SELECT trial, bin, n + sign(trial) * sqrt(-2 * n * ln((hash(hash(trial, bin)) + 1.0) / 2 ^ 64))
        * cos(2 * pi() * hash(hash(hash(trial, bin))) / 2 ^ 64) AS n
    FROM bins, range(201) AS numbers(trial)
), tails AS (
    SELECT trial, bin, sum(n) OVER above AS total, sum(n * bin) OVER above / total - bin AS excess,
        arg_max(bin, n) OVER (PARTITION BY trial) AS fullest
    FROM trials WINDOW above AS (PARTITION BY trial ORDER BY bin DESC)
), slopes AS (
    SELECT *, log10(1 + 1 / greatest(excess, 1e-9)) / $step AS b,
        b / sqrt(greatest(total, 1)) AS error
    FROM tails WHERE total >= 10 AND excess > 0
), stable AS (
    FROM slopes QUALIFY (bin - fullest) * $step > 0.199 AND total >= 50 AND abs(b - avg(b) OVER (
        PARTITION BY trial ORDER BY bin * $step RANGE BETWEEN CURRENT ROW AND 0.499 FOLLOWING
    )) <= error
), chosen AS (
    SELECT DISTINCT ON (trial) * FROM stable ORDER BY trial, bin
), spread AS (
    SELECT stddev(bin) * $step AS of_completeness, stddev(b) AS of_b FROM chosen
)
SELECT (SELECT count(*) FROM sizes) AS n_events, total::BIGINT AS n_complete,
    round(bin * $step, 6) AS completeness,
    round(if(b IS NULL, NULL, greatest(of_completeness, $step / 2)), 2) AS completeness_error,
    round(b, 3) AS b_value, round(if(b IS NULL, NULL, greatest(error, of_b)), 3) AS b_error,
    round(log10(total) + b * bin * $step, 3) AS a_value,
    (SELECT string_agg(DISTINCT coalesce(magnitude_type, 'unknown'), ', '
        ORDER BY coalesce(magnitude_type, 'unknown')) FROM sizes) AS magnitude_types,
    if(b IS NULL, 'no stable slope over 50 or more events', 'ok') AS status
FROM spread LEFT JOIN chosen ON trial = 0

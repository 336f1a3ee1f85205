-- The runs that depend on a run, directly or through others.
-- $run: any run
WITH RECURSIVE later AS (
    SELECT run_id FROM run_inputs WHERE input_run_id = $run
    UNION
    SELECT run_inputs.run_id FROM run_inputs JOIN later ON input_run_id = later.run_id
)
SELECT run_id, kind, created_at FROM runs SEMI JOIN later USING (run_id) ORDER BY created_at

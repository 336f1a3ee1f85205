-- The runs that a run rests on, directly or through others.
-- $run: any run
WITH RECURSIVE earlier AS (
    SELECT input_run_id AS run_id FROM run_inputs WHERE run_id = $run
    UNION
    SELECT input_run_id FROM run_inputs JOIN earlier USING (run_id)
)
SELECT run_id, kind, created_at FROM runs SEMI JOIN earlier USING (run_id) ORDER BY created_at

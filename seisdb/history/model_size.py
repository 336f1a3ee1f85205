"""How large and how rough a run's model is: the other axis of a trade-off curve."""

from seisdb.commands import kind_named
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun

# Each query gives every sampled unknown's departure from the start, and its steps to neighbours.
_NODES = """
    SELECT change, [change - lag(change) OVER across, change - lag(change) OVER along,
        change - lag(change) OVER down] AS steps
    FROM (
        SELECT *, (quantity, wave, period_s, frequency_hz) AS field,
            CASE WHEN n_rays IS DISTINCT FROM 0 AND value > 0 AND reference > 0
            THEN ln(value / reference) END AS change
        FROM {own}
    )
    WINDOW across AS (PARTITION BY field, along_km, depth_km ORDER BY across_km),
        along AS (PARTITION BY field, across_km, depth_km ORDER BY along_km),
        down AS (PARTITION BY field, across_km, along_km ORDER BY depth_km)
"""
_LAYERS = """
    SELECT ln(own.vp_km_s / start.vp_km_s) AS change,
        [ln(own.vp_km_s / lag(own.vp_km_s) OVER (ORDER BY own.depth_top_km))] AS steps
    FROM {own} AS own ASOF LEFT JOIN {start} AS start ON own.depth_top_km >= start.depth_top_km
    WHERE own.status IS DISTINCT FROM 'unsampled'
"""
_INTERFACES = """
    SELECT (depth_km - reference_km) / avg(abs(reference_km)) OVER (PARTITION BY interface)
        AS change, []::DOUBLE[] AS steps
    FROM {own} WHERE status = 'sampled'
"""


def model_size(catalog: Store, run: StoredRun) -> tuple[float | None, float | None]:
    """The RMS departure from the starting model, and the RMS step between neighbours, in %."""
    queries = {"model_nodes": _NODES, "model_interfaces": _INTERFACES, "model_layers": _LAYERS}
    table = next((table for table in queries if table in run.tables), None)
    if table is None or not kind_named(run.kind).inversion:
        return None, None
    models = run.inputs.get("model")
    start = catalog.written(models[0], table) if models else f"(FROM {table} WHERE false)"
    changes = queries[table].format(own=catalog.written(run, table), start=start)
    return catalog.rows(
        f"""WITH changes AS ({changes})
        SELECT round(100 * sqrt(avg(change ^ 2)), 6), (
            SELECT round(100 * sqrt(avg(step ^ 2)), 6)
            FROM (SELECT unnest(steps) AS step FROM changes)
        ) FROM changes"""
    )[0]

"""The selected events, each at the best place that is known for it."""

from dataclasses import replace

import numpy as np

from seisdb.datasets.selection import Selected, select_events
from seisdb.options.shared import Selection
from seisdb.progress import counted, listed, log
from seisdb.store.catalog import Store
from seisdb.store.corrections import preferred_origins, ranked_runs
from seisdb.store.magnitudes import PREFERRED_ORIGINS


def placed_events(catalog: Store, options: Selection) -> Selected:
    """Unless a run of origins is named, these are the bulletin's, which may come from several."""
    selected = select_events(catalog, options)
    if "origins" in selected.inputs or not ranked_runs(catalog.runs()):
        return selected
    best = catalog.query(
        f"""SELECT position, run_id AS start_run_id, epoch_us(time) AS time, latitude, longitude,
            depth_km, true AS has_origin
        FROM ({preferred_origins(catalog.runs())}) JOIN chosen USING (event_id)
        WHERE status = 'located'""",
        chosen={"event_id": selected.event_id, "position": np.arange(len(selected))},
    )
    if not (rows := best.pop("position")).size:
        return selected
    columns = {name: getattr(selected, name).copy() for name in best}
    for name, values in best.items():
        columns[name][rows] = values
    runs = sorted(set(best["start_run_id"]))
    log.info(
        "As in the bulletin, %s take origins from %s.", counted(rows.size, "event"), listed(runs)
    )
    selected = replace(selected, **columns, inputs={**selected.inputs, PREFERRED_ORIGINS: runs})
    return selected.take(np.lexsort((selected.event_id, selected.time)))  # type: ignore[arg-type]

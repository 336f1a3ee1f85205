"""The hypocentres that rays start from, with their errors."""

from typing import NamedTuple

import numpy as np

from seisdb.arrays import Flags, Floats, Labels
from seisdb.datasets.selection import Selected
from seisdb.methods.traveltimes.arrivals import DEPTH, Arrivals
from seisdb.store.catalog import Store

# Depth is known about this well, as a share of the distance to the nearest station.
_ASSUMED_DEPTH_ERROR = 0.15

_ORIGINS = """
    SELECT origins.* FROM chosen LEFT JOIN origins
    ON origins.event_id = chosen.event_id AND run_id = chosen.start_run_id
    QUALIFY row_number() OVER (PARTITION BY position ORDER BY time) = 1 ORDER BY position
"""


class Sources(NamedTuple):
    hypocentres: Floats  # zeros where there is none
    status: Labels  # "used", or why no ray can start there
    covariance_km2: Floats  # (events, 3, 3), with NaN for a variance that is not stated

    @classmethod
    def read(cls, catalog: Store, selected: Selected) -> "Sources":
        count = len(selected)
        chosen = {name: getattr(selected, name) for name in ("event_id", "start_run_id")}
        rows = catalog.query(_ORIGINS, chosen=chosen | {"position": np.arange(count)})
        places = [np.zeros(count), selected.longitude, selected.latitude, selected.depth_km]
        status = np.full(count, "used", object)
        status[[one not in (None, "imported", "located") for one in rows["status"]]] = "not_located"
        status[np.isnan(selected.depth_km)] = "no_depth"
        status[~selected.has_origin] = "no_origin"

        names = [["ee", "en", "ez"], ["en", "nn", "nz"], ["ez", "nz", "zz"]]
        whole = np.array([[rows[f"cov_{axes}_km2"] for axes in row] for row in names]).T
        stated = np.column_stack([rows["error_h_km"] ** 2 / 2] * 2 + [rows["error_z_km"] ** 2])
        variances = np.diagonal(whole, axis1=1, axis2=2)
        variances = np.where(variances > 0, variances, np.where(stated > 0, stated, np.nan))
        # A relocation's errors are relative, but rays turn as much when the whole cluster moves.
        variances += np.nan_to_num(rows["error_cluster_km"])[:, None] ** 2 / 3
        covariance = np.nan_to_num(whole)
        covariance[:, range(3), range(3)] = variances
        return cls(np.nan_to_num(np.column_stack(places)), status, covariance)

    @property
    def lack_errors(self) -> Flags:
        return np.isnan(self.covariance_km2.sum(axis=(1, 2)))

    def covariances(self, rays: Arrivals) -> Floats:
        """With an assumed error wherever the origin states none, as for a fixed depth."""
        height_km = self.hypocentres[rays.event, DEPTH] - rays.sites.depth_km[rays.site]
        length_km = np.hypot(np.hypot(*rays.to_stations_km(self.hypocentres)), height_km)
        nearest_km = np.where(rays.has_data, np.inf, 0)
        np.minimum.at(nearest_km, rays.event, length_km)
        assumed = (_ASSUMED_DEPTH_ERROR * nearest_km[:, None, None] * np.diag([0.5, 0.5, 1])) ** 2
        return np.where(np.isnan(self.covariance_km2), assumed, self.covariance_km2)

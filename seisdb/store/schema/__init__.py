"""Every table and column of a catalog.

Columns may be added: older files read them as null. After a change, run
`python docs/scripts/reference.py`.
"""

from seisdb.store.schema import (
    association,
    corrections,
    correlation,
    earthquakes,
    inversions,
    magnitudes,
    mechanisms,
    models,
    noise,
    runs,
    spectra,
    stations,
    teleseismic,
)

_SUBJECTS = (
    runs,
    stations,
    earthquakes,
    association,
    correlation,
    corrections,
    models,
    inversions,
    teleseismic,
    noise,
    spectra,
    mechanisms,
    magnitudes,
)
TABLES = {name: table for subject in _SUBJECTS for name, table in subject.TABLES.items()}

"""Speed of the readers against ObsPy's, and agreement on the real files.

    python benchmarks/formats.py [PICKS]

The files are simulated, with 200,000 picks by default. ObsPy then takes several minutes.
"""

import sys
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

import obspy
from commands import DATA, report, scratch

_STATIONS = 25
_ROOT = (
    '<?xml version="1.0" encoding="utf-8"?>\n<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" '
    'xmlns:q="http://quakeml.org/xmlns/quakeml/1.2">\n<eventParameters publicID="smi:sim/all">\n'
)
_PICK = """<pick publicID="smi:sim/pick/{id}">
  <time><value>{time:%Y-%m-%dT%H:%M:%S.%f}Z</value><uncertainty>0.05</uncertainty></time>
  <waveformID networkCode="XX" stationCode="{station}" locationCode="" channelCode="HHZ"/>
  <phaseHint>{phase}</phaseHint>
  <evaluationMode>manual</evaluationMode>
</pick>
"""
_ARRIVAL = """<arrival publicID="smi:sim/arrival/{id}">
  <pickID>smi:sim/pick/{id}</pickID><phase>{phase}</phase>
  <timeResidual>0.01</timeResidual><timeWeight>1.0</timeWeight>
</arrival>
"""
_ORIGIN = """<event publicID="smi:sim/event/{0}"><origin publicID="smi:sim/origin/{0}">
  <time><value>{1:%Y-%m-%dT%H:%M:%S}Z</value></time><depth><value>5000</value></depth>
  <latitude><value>30.5</value></latitude><longitude><value>78.5</value></longitude>
"""


def events(n_picks: int) -> Iterator[tuple[int, datetime, list[dict[str, object]]]]:
    for number in range(n_picks // (2 * _STATIONS)):
        origin = datetime(2020, 1, 1) + timedelta(minutes=10 * number)
        picks = [
            {
                "id": f"{number}/{station}{phase}",
                "station": f"S{station:02}",
                "phase": phase,
                "time": origin + timedelta(seconds=ratio * (2 + station)),
            }
            for station in range(_STATIONS)
            for phase, ratio in (("P", 1), ("S", 1.73))
        ]
        yield number, origin, picks


def quakeml(n_picks: int) -> Iterator[str]:
    yield _ROOT
    for number, origin, picks in events(n_picks):
        yield _ORIGIN.format(number, origin)
        yield from (_ARRIVAL.format(**pick) for pick in picks)
        yield "</origin>\n"
        yield from (_PICK.format(**pick) for pick in picks)
        yield "</event>\n"
    yield "</eventParameters></q:quakeml>\n"


def nordic(n_picks: int) -> Iterator[str]:
    for _, origin, picks in events(n_picks):
        yield f" {origin:%Y %m%d %H%M}  0.0 L  30.500  78.500  5.0  SIM 25 0.1".ljust(79) + "1\n"
        yield " STAT SP IPHASW D HRMM SECON CODA AMPLIT PERI AZIMU VELO AIN AR TRES W  DIS CAZ7\n"
        for pick in picks:
            line = " {station:<5}HZ I{phase}       {time:%H%M %S.%f}".format(**pick)
            yield line[:28].ljust(80) + "\n"
        yield " " * 80 + "\n"


def speed(n_picks: int) -> None:
    targets = {quakeml: "15 times, in 0.5 GB", nordic: "10 times"}
    with scratch() as seisdb:
        # A child's peak memory includes its parent's, so ObsPy must come after both imports.
        costs = {}
        for write in targets:
            name = write.__name__
            with (seisdb.folder / name).open("w") as file:
                file.writelines(write(n_picks))
            costs[name] = seisdb("import", name, "--db", f"{name}-catalog")
        for (name, cost), target in zip(costs.items(), targets.values(), strict=True):
            start = time.process_time()
            n_read = sum(len(one.picks) for one in obspy.read_events(seisdb.folder / name, name))
            peer_s = time.process_time() - start
            measured = f"{cost}; ObsPy {peer_s:.0f} CPU s: {peer_s / cost.cpu_s:.0f} times"
            report(f"{name}, {n_read:,} picks", measured, target)


def agreement(path: Path) -> None:
    """Count the readings, as station and time, that only one of the two has."""
    peer = [pick for event in obspy.read_events(path) for pick in event.picks]
    theirs = Counter(
        (pick.waveform_id.station_code, pick.time.ns // 1000, pick.phase_hint) for pick in peer
    )
    with scratch() as seisdb:
        seisdb("import", path)
        ours = seisdb.catalog.rows("SELECT station, epoch_us(time) FROM picks")
    only_ours = set(ours) - {key[:2] for key in theirs}
    left = Counter(ours)
    missing: Counter[str] = Counter()
    for (*key, phase), count in sorted(
        theirs.items(), key=lambda item: str(item[0][2])[:1] not in "PS"
    ):
        found = min(count, left[tuple(key)])
        left[tuple(key)] -= found
        missing["duplicate" if found else phase or "unnamed"] += count - found
    differences = f"only ObsPy: {dict(+missing)}; only seisdb: {len(only_ours)}"
    report(path.name, f"{len(ours)} picks, ObsPy {len(peer)}; {differences}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    speed(int(sys.argv[1]) if sys.argv[1:] else 200_000)
    for pattern in (
        "formats/nordic/*",
        "formats/isf/*",
        "*/*/events.xml",
        "local/*/*.nor",
        "spectra/cdsa*/cdsa*.xml",
    ):
        for file in sorted(DATA.glob(pattern)):
            agreement(file)

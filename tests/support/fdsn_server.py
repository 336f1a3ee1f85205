"""A small FDSN service on the loopback address, after version 1.1 of the specification."""

import io
import threading
from fnmatch import fnmatch
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
from obspy import Stream, Trace, UTCDateTime
from obspy.core import event, inventory

START = UTCDateTime(2020, 1, 1)
SITES = {"AAA": (10.0, 179.5), "BBB": (10.5, -179.5), "CCC": (11.0, 179.0), "FAR": (50.0, 8.0)}
_BOX = {f"{end}{axis}" for end in ("min", "max") for axis in ("latitude", "longitude")}
_KNOWN = {"starttime", "endtime", "network", "station", "location", "channel", "level", "nodata"}
_KNOWN |= {"minmagnitude", "includearrivals", "updatedafter", *_BOX}


def quake(day, updated=START):
    """A simulated event with a P pick at two stations, and when it was last changed."""
    time = START + 86400 * day + 60
    picks = [
        event.Pick(time=time + 5, phase_hint="P", waveform_id=event.WaveformStreamID("XX", code))
        for code in ("AAA", "BBB")
    ]
    origin = event.Origin(time=time, latitude=10.2, longitude=179.9, depth=8000)
    return event.Event(resource_id=f"smi:local/{day}", origins=[origin], picks=picks), updated


def _inside(query, latitude, longitude):
    return all(
        float(query.get(f"min{axis}", -180)) <= value <= float(query.get(f"max{axis}", 180))
        for axis, value in (("latitude", latitude), ("longitude", longitude))
    )


def _codes(query):
    wanted = query.get("station", "*").split(",")
    return [code for code in SITES if any(fnmatch(code, one) for one in wanted)]


class Server(HTTPServer):
    """`script` has the statuses of the next answers, with None for an ordinary one."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.events, self.script, self.log = [quake(day) for day in range(6)], [], []
        self.most = 1000  # events, stations or minutes in one answer
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def event(self, query):
        start, end = (UTCDateTime(query[key]) for key in ("starttime", "endtime"))
        found = [
            one
            for one, updated in self.events
            if start <= one.origins[0].time <= end and _inside(query, 10.2, 179.9)
            if updated > UTCDateTime(query.get("updatedafter", 0))
        ]
        return event.Catalog(found), "QUAKEML", len(found)

    def station(self, query):
        found = [
            inventory.Station(code, *SITES[code], 100)
            for code in _codes(query)
            if _inside(query, *SITES[code]) and "updatedafter" not in query
        ]
        return inventory.Inventory([inventory.Network("XX", found)]), "STATIONXML", len(found)

    def dataselect(self, query):
        start, end = (UTCDateTime(query[key]) for key in ("starttime", "endtime"))
        seconds = np.arange(np.ceil(start - START), end - START, dtype=np.int32)
        header = {"network": "XX", "channel": "HHZ", "starttime": START + int(seconds[0])}
        found = Stream([Trace(seconds, header | {"station": code}) for code in _codes(query)])
        return found, "MSEED", len(found) * (end - start) / 60


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address, body = urlsplit(self.path), io.BytesIO()
        query, service = dict(parse_qsl(address.query)), address.path.split("/")[2]
        status = self.server.script.pop(0) if self.server.script else None
        if query.keys() - _KNOWN or address.path != f"/fdsnws/{service}/1/query":
            status = 400
        if status is None:
            found, form, size = getattr(self.server, service)(query)
            status = 413 if size > self.server.most else 200 if size else 204
        if status == 200:
            found.write(body, format=form)
        elif status != 204:
            body.write(f"Error {status}: {self.responses[status][0]}\n".encode())
        self.server.log.append((status, query))
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body.getvalue())

    def log_message(self, *arguments):
        pass

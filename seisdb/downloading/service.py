"""Ask an FDSN web service through ObsPy's client, in pieces that it accepts."""

import io
import time
import warnings
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from obspy import UTCDateTime
from obspy.clients.fdsn import Client, header

from seisdb.errors import SeisdbError
from seisdb.progress import log

Query = dict[str, Any]
WAITS_S = (1, 2, 4, 8, 16, 32)
_OPTIONAL = ("updatedafter", "includearrivals")  # which the specification lets a service lack
_BUSY = header.FDSNTooManyRequestsException, header.FDSNServiceUnavailableException
_SHORTEST, _NARROWEST_DEG = timedelta(seconds=2), 0.01
_GLOBE = {"longitude": (-180, 180), "latitude": (-90, 90)}


class Service:
    def __init__(self, address: str) -> None:
        self._address, self._lacks = address, set[str]()
        try:  # Discovery would only add requests that can fail.
            self._client = Client(address, _discover_services=False, user_agent="seisdb")
        except ValueError:
            advice = "Give its base URL, or a name that ObsPy knows, such as GEOFON."
            raise SeisdbError(f'"{address}" is no FDSN service. {advice}') from None

    def fetch(self, what: str, query: Query) -> Iterator[tuple[Query, bytes]]:
        """Each piece of a request with its answer, which is empty if there are no data."""
        try:
            data = self._patiently(what, query)
        except header.FDSNRequestTooLargeException:
            log.info("The service finds that too much, so it is asked for in halves.")
            for half in self._halves(what, query):
                yield from self.fetch(what, half)
        else:
            yield query, data

    def _patiently(self, what: str, query: Query) -> bytes:
        waits = iter(WAITS_S)
        while True:
            asked = {
                key: UTCDateTime(value) if isinstance(value, datetime) else value
                for key, value in query.items()
                if value is not None and key not in self._lacks
            }
            try:
                with warnings.catch_warnings(action="ignore"):
                    getattr(self._client, f"get_{what}")(filename=(answer := io.BytesIO()), **asked)
                return answer.getvalue()
            except header.FDSNNoDataException:
                return b""
            except header.FDSNRequestTooLargeException:
                raise
            except _BUSY as error:
                if (wait_s := next(waits, None)) is None:
                    raise self._error(error) from None
                log.info("The service is busy. Trying again in %g s.", wait_s)
                time.sleep(wait_s)
            except header.FDSNBadRequestException as error:
                if not (optional := [key for key in _OPTIONAL if key in asked]):
                    raise self._error(error) from None
                log.warning("The service refuses the request. Trying without %s.", optional[0])
                self._lacks.add(optional[0])
            except Exception as error:  # the network's errors are of many kinds
                raise self._error(error) from None

    def _error(self, error: object) -> SeisdbError:
        cause = " ".join(str(error).split())[:300].rstrip(".")
        return SeisdbError(f"{self._address}: {cause}. The same command goes on from here.")

    def _halves(self, what: str, query: Query) -> list[Query]:
        """Stations are split by their codes or by place, and the others by time."""
        if what != "stations":
            start, end = query["starttime"], query["endtime"]
            if end - start > _SHORTEST:
                middle = start + (end - start) / 2
                return [query | {"endtime": middle}, query | {"starttime": middle}]
        elif len(codes := (query.get("station") or "").split(",")) > 1:
            half = len(codes) // 2
            return [query | {"station": ",".join(part)} for part in (codes[:half], codes[half:])]
        else:
            sides = {
                axis: (query.get(f"min{axis}", low), query.get(f"max{axis}", high))
                for axis, (low, high) in _GLOBE.items()
            }
            axis, (low, high) = max(sides.items(), key=lambda side: side[1][1] - side[1][0])
            if high - low > _NARROWEST_DEG:
                parts = (low, (low + high) / 2), ((low + high) / 2, high)
                return [query | {f"min{axis}": a, f"max{axis}": b} for a, b in parts]
        raise self._error("it finds even the smallest request too large")

"""Small sets of waveform files whose correlation is known exactly."""

import numpy as np
import obspy
import pytest


class Records:
    """Writes what stations AA and BB, 11 km apart, record of one random signal."""

    START = obspy.UTCDateTime("2021-03-01")
    SECONDS = 7200

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        random = np.random.default_rng(1)
        self._frequency = random.uniform(0.04, 0.35, 600)
        self._phase = random.uniform(0, 2 * np.pi, 600)
        rows = "".join(f"XX,{2 * code},{0.1 * k},20\n" for k, code in enumerate("ABC"))
        (folder / "stations.csv").write_text("network,station,latitude,longitude\n" + rows)

    def trace(self, station, delay_s=0.0, start_s=0.0, seconds=SECONDS, rate=1.0, channel="BHZ"):
        """A sum of sines, so exact at any time and rate."""
        time = start_s + np.arange(round(seconds * rate)) / rate - delay_s
        samples = np.sin(2 * np.pi * np.outer(time, self._frequency) + self._phase).sum(axis=1)
        header = {"network": "XX", "station": station, "channel": channel}
        header |= {"starttime": self.START + start_s, "sampling_rate": rate}
        return obspy.Trace(samples.astype(np.float32), header)

    def write(self, name, *traces, form="MSEED"):
        obspy.Stream(traces).write(str(self.folder / name), form)
        return self.folder / name


@pytest.fixture
def records(tmp_path):
    return Records(tmp_path / "records")

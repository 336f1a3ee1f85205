"""The ambient-noise steps against their peers, and their speed and memory on 38 stations.

python benchmarks/noise.py [DAYS]
"""

import sys

import numpy as np
from commands import DATA, report, scratch
from peer_noise import aftan_differences, likeness_to_fastpcc, rayleigh_wave
from simulated_noise import NoiseField, crust_rayleigh

ONE_THREAD = ("--threads", 1)


def can_ech() -> None:
    folder = DATA / "noise/geoscope_can_ech"
    with scratch() as seisdb:
        seisdb("import", folder / "CAN", folder / "ECH")
        for method, days in (("pcc1", ("--end", "2017-01-03")), ("pcc2", ())):
            seisdb("noise", "correlate", "--method", method, *days)
            likeness = likeness_to_fastpcc(seisdb.catalog, folder, method)
            report(f"CAN-ECH, one day of {method}: likeness to FastPCC", f"{likeness:.4f}", "0.99")
        for method, target in (("linear", 7.5), ("pws", 40), ("tf-pws", 40)):
            seisdb("noise", "stack", "--method", method)
            lag_s, snr = rayleigh_wave(seisdb.catalog)
            report(f"CAN-ECH, {method}", f"{lag_s} s, SNR {snr:.1f}", f"-4408 s, {target}")


def tokyo() -> None:
    with scratch() as seisdb:
        seisdb("import", *DATA.glob("noise/tokyo_pair/*.sac"))
        seisdb("noise", "correlate")
        seisdb("noise", "stack")
        report("Tokyo: peak, s", seisdb.summary("noise-stack", "peak at, s"), "-13.7")


def aftan() -> None:
    folder = DATA / "noise/aftan_ta_pair"
    with scratch() as seisdb:
        seisdb("import", *folder.glob("*.SAC"))
        seisdb("noise", "dispersion")
        for kind, target in (("group", "1%"), ("phase", "0.5%")):
            for which in ("basic", "phase_matched"):
                periods, errors = aftan_differences(seisdb.catalog, folder, kind, which)
                case = f"AFTAN {which}, {kind}, {periods.min():g}-{periods.max():g} s: at most"
                report(case, f"{errors.max():.2%}", target)


def network(days: int) -> None:
    """Import a fifth of the days and then all, to show that memory does not follow them."""
    field = NoiseField.scattered(38, 500)
    with scratch() as seisdb:
        for first, stop in ((0, days // 5), (days // 5, days)):
            seisdb("import", field.write(seisdb.folder / "records", range(first, stop)))
            cost = seisdb("noise", "correlate", *ONE_THREAD)
            speed = seisdb.summary("noise-correlate", "computed now") / cost.cpu_s
            measured = f"{speed:.0f} pair-days per CPU s; {cost}"
            report(f"38 stations, {stop} days: correlate", measured, "100; 2 GB")
            report(
                f"38 stations, {stop} days: stack", seisdb("noise", "stack", *ONE_THREAD), "2 GB"
            )
        for options in ((), ("--dechirp",)):
            cost = seisdb("noise", "dispersion", *ONE_THREAD, *options)
            rows = seisdb.catalog.read("noise-dispersion", "dispersion")
            used = (rows["status"] == "used") & (rows["kind"] == "phase")
            error = rows["velocity_km_s"][used] / crust_rayleigh(rows["period_s"][used]) - 1
            measured = (
                f"mean {error.mean():+.2%}, RMS {np.sqrt(np.mean(error**2)):.2%}, worst "
                f"{abs(error).max():.2%}, {np.mean(abs(error) < 0.01):.1%} within 1%; {cost}"
            )
            report(f"{used.sum():,} phase velocities {' '.join(options)}", measured, "1%")


if __name__ == "__main__":
    if DATA.is_dir():
        can_ech()
        tokyo()
        aftan()
    network(int(sys.argv[1]) if len(sys.argv) > 1 else 40)

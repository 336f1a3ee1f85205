"""Spectra, site terms and Q against their targets. Name some cases, or run them all."""

import sys

import numpy as np
from commands import DATA, report, scratch
from simulated_spectra import Survey, anomaly_correlations, site_errors

SETS = DATA / "spectra"
# The files, the window, SourceSpec's constants, and its Mw and corner.
SOURCES = {
    "Corinth": (
        "crl_corinth/[2t]* crl_corinth/responses",
        "--window 5",
        "--band 1,30 --vs 3.36 --density 2700 --radiation 0.62",
        (2.85, 5.9),
    ),
    "Chile": (
        "ipoc_chile/*.sac",
        "--window 20 --units acceleration",
        "--band 0.1,30 --vs 3.84 --density 2900 --radiation 0.67",
        (4.77, 3.5),
    ),
    "Antilles": (
        "cdsa_antilles/*.*",
        "--window 10",
        "--band 0.5,10 --vs 3.5 --density 2500 --radiation 0.62",
        (3.43, 2.7),
    ),
}


def sources() -> None:
    for name, (patterns, window, constants, (mw, corner)) in SOURCES.items():
        with scratch() as bench:
            bench("import", *(path for one in patterns.split() for path in sorted(SETS.glob(one))))
            bench("spectra", "measure", *window.split())
            variants = {"SourceSpec's constants": constants, "no option": ""}
            if name == "Antilles":
                stations = "--vs 3.5,2.7 --density 2500,1300 --tstar-range 0,0.1"
                variants["its rock under the stations too"] = f"{constants} {stations}"
            for label, options in variants.items():
                bench("spectra", "source", "--name", "fit", *options.split())
                found = [bench.summary("fit", f"median {key}") for key in ("Mw", "corner, Hz")]
                target = f"{mw} ± 0.15, {corner} ± 30%" if options else ""
                report(f"{name}, {label}: Mw, corner", found, target)


def noise() -> None:
    with scratch() as bench:
        bench("import", *SETS.glob("hv_ut_noise/*.miniseed"))
        bench("spectra", "site", "--name", "hv")
        report("Noise H/V", bench.summary("hv", "UT.STN11"), "4.33 ± 5% at 0.70 Hz ± 3%")


def weiyuan() -> None:
    with scratch() as bench:
        report("Weiyuan: import", bench("import", SETS / "weiyuan" / "events"))
        cost = bench("spectra", "measure", "--name", "all", "--threads", 1, repeats=2)
        report("Weiyuan: measure 541 records", cost, "≤ 15 CPU s")
        report("Weiyuan: source", bench("spectra", "source", "--name", "fit", "--threads", 1))
        report("Weiyuan: median t*, s", bench.summary("fit", "median t*, s"), "SourceSpec's 0.048")
        report("Weiyuan: inversion", bench("spectra", "site", "--threads", 1))
        report("Weiyuan: H/V", bench("spectra", "site", "--method", "hv", "--name", "hv"))
        for station, peak in {"YX299": 2.47, "YX274": 5.14, "YX359": 14.2}.items():
            report(f"Weiyuan: {station}", bench.summary("hv", f"YX.{station}"), f"{peak} Hz ± 10%")
        for key in ("weak channels", "events with a wrong origin"):
            report(f"Weiyuan: {key}", bench.summary("all", key))


def tonga() -> None:
    files = [SETS / "tonga_tstar" / name for name in ("p_tstar.dat.gz", "station.lst", "lau.vel")]
    with scratch() as bench:
        bench("import", *files)
        cost = bench(
            "invert", "q", "--min-depth", 35, "--holdout", 0.1, "--name", "q", "--threads", 1
        )
        report("Tonga: invert q", cost, "≤ 120 CPU s, ≤ 3 GB")
        for key in ("records", "grid", "RMS at the start, s", "RMS, s", "held-out RMS, s"):
            report(f"Tonga: {key}", bench.summary("q", key), "≤ 0.098" if key == "RMS, s" else "")


def kumaon() -> None:
    """With 82 events, as in the paper: at every station, and with its 344 records."""
    for share in (1.0, 344 / 82 / 18):
        with scratch() as bench:
            survey = Survey.of(82)
            survey.write_records(bench.folder / "sac", share=share)
            bench("import", *survey.write_tables(bench.folder), "sac")
            bench("spectra", "measure", "--units", "acceleration", "--window", 4, "--name", "all")
            bench("spectra", "site", "--name", "sites")
            bench("invert", "q", "--frequencies", "1,2,3,4,5,6,7,8,9,10", "--name", "q")
            case = f"Simulated Kumaon, {bench.summary('all', 'records')} records"
            for run in ("sites", "q"):
                error = np.abs(site_errors(bench.catalog, run))
                found = f"RMS {np.sqrt(np.mean(error**2)):.1%}, largest {error.max():.1%}"
                report(f"{case}: site terms of {run}", found, "10%")
            correlations = np.round(anomaly_correlations(bench.catalog, "q"), 2)
            report(f"{case}: 1/Q at 1 to 10 Hz", correlations, "≥ 0.8")
            report(f"{case}: Q(f)", bench.summary("q", "median Q(f)"), "about 100 f^0.7")


if __name__ == "__main__":
    for case in (sources, noise, weiyuan, tonga, kumaon):
        if case.__name__ in sys.argv[1:] or not sys.argv[1:]:
            case()

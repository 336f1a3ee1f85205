"""Export real catalogs, import the files again, and report the cost and the largest changes."""

import numpy as np
from commands import DATA, Bench, report, scratch

LOCAL = DATA / "local"
CASES = {
    "Puna": (
        [LOCAL / "puna" / "spuna.sta", LOCAL / "puna" / "puna_crust.pha.gz"],
        ["quakeml", "velest", "hypodd"],
    ),
    "Alaska": (
        [LOCAL / "alaska_aec" / "ev_sub_Southwest_and_Interior_Alaska.nor"],
        ["nordic", "quakeml"],
    ),
    "Hengill": (
        [LOCAL / "hengill" / "CS_EQfile_merge_PS_Hengil.cnv"],
        ["nordic", "velest-phases", "hypodd-phases"],
    ),
}
VALUES = {
    "picks, s": "SELECT epoch_us(time) / 1e6 FROM picks ORDER BY station, phase, time",
    "origins, s": "SELECT epoch_us(time) / 1e6 FROM origins ORDER BY 1",
    "epicentres, deg": "SELECT latitude, longitude FROM origins ORDER BY time, latitude",
    "depths, km": "SELECT depth_km FROM origins ORDER BY 1",
}


def largest_changes(before: Bench, after: Bench) -> str:
    changes = {
        name: np.abs(np.subtract(before.catalog.rows(sql), after.catalog.rows(sql))).max()
        for name, sql in VALUES.items()
    }
    return "; ".join(f"{name} {change:.1g}" for name, change in changes.items())


def main() -> None:
    for name, (files, formats) in CASES.items():
        with scratch() as bench:
            bench("import", *files)
            picks = bench.catalog.run("import").tables["picks"]["rows"]
            for form in formats:
                cost = bench("export", "import", "--format", form, "-o", form)
                report(f"{name}, {picks:,} picks, as {form}", cost)
                with scratch() as again:
                    again("import", bench.folder / form)
                    report("  largest change on import", largest_changes(bench, again))


if __name__ == "__main__":
    main()

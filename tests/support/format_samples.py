"""One simulated event and its two stations, as each program would write them.

The origin is 1.5 s before the year 2000, so two of the three picks fall in another century.
"""

from datetime import datetime
from pathlib import Path

ORIGIN = (datetime(1999, 12, 31, 23, 59, 58, 500_000), -10.5, -120.25, 5.0)
PICKS = [
    ("NA", "P", datetime(1999, 12, 31, 23, 59, 59, 750_000)),
    ("0012", "P", datetime(2000, 1, 1, 0, 0, 0, 500_000)),
    ("NA", "S", datetime(2000, 1, 1, 0, 0, 2)),
]
STATIONS = [("0012", -10.25, -120.5, -20.0), ("NA", -10.5, -120.125, 1414.0)]


def card(**fields):
    """A line with each text at its column, counted from 1 as in the manuals: c17="58.5"."""
    line = ""
    for column, text in fields.items():
        assert len(line) < int(column[1:])
        line = line.ljust(int(column[1:]) - 1) + text
    return line + "\n"


NORDIC_ORIGIN = card(
    c2="1999", c7="1231", c12="2359", c17="58.5", c22="LQ", c24="-10.500", c31="-120.250",
    c39="  5.0", c46="TES", c52=" 0.2", c56=" 1.4L", c80="1",
)  # fmt: skip
NORDIC_ID = card(c2="ACTION:NEW", c58="ID:19991231235958", c80="I")
NORDIC_PHASES = (
    card(c2="STAT SP IPHASW D HRMM SECON CODA AMPLIT PERI", c80="7")
    + card(c2="NA", c7="SZ", c10="IP", c19="2359", c23=" 59.75", c30="  47")
    + card(c2="0012", c7="SZ", c10="Ep", c15="2", c19="24 0", c23="  0.50")
    + card(c2="NA", c7="SN", c10="ES", c19=" 0 0", c23="  2.00")
    + card(c2="NA", c7="SZ", c11="IAML", c19=" 0 0", c23="  3.10", c34="   10.90.232")
)
QUAKEML_PICK = """<pick publicID="smi:t/{0}"><time><value>{1}</value>
<uncertainty>0.05</uncertainty></time>
<waveformID networkCode="XX" stationCode="{2}"/><phaseHint>{3}</phaseHint></pick>
"""
NONLINLOC_PICKS = (
    "NA   ? Z i P U 19991231 2359 59.75 GAU 0.05 -1 -1 -1{0}\n"
    "0012 ? Z e p ? 19991231 2359 60.50 GAU 0.05 -1 -1 -1{0}\n"
    "NA   ? N e S ? 20000101 0000  2.00 GAU 0.10 -1 -1 -1{0}\n"
)

BULLETINS = {
    "nordic": NORDIC_ORIGIN + NORDIC_ID + NORDIC_PHASES + "\n",
    "nordic new": NORDIC_ORIGIN
    + card(c2="STAT COM NTLO IPHASE   W HHMM SS.SSS   PAR1  PAR2", c80="7")
    + card(c2="NA", c7="HHZ", c11="XX00", c16="IP", c27="2359", c32="59.750", c44="C")
    + card(c2="0012", c7="HHZ", c11="XX", c16="EP", c25="2A", c27="0000", c32="00.500")
    + card(c2="NA", c7="HHN", c11="XX00", c16="ES", c27="2400", c32="02.000")
    + card(c2="NA", c7="HHZ", c11="XX00", c17="END", c27="2400", c32="30.000", c38="   30.0"),
    "quakeml": '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" '
    'xmlns:q="http://quakeml.org/xmlns/quakeml/1.2">\n'
    '<eventParameters publicID="smi:t/all"><event publicID="smi:t/17">\n'
    '<origin publicID="smi:t/first"><time><value>1999-12-31T23:59:50Z</value></time>\n'
    "<latitude><value>0</value></latitude><longitude><value>0</value></longitude></origin>\n"
    '<origin publicID="smi:t/best"><time><value>1999-12-31T23:59:58.5Z</value></time>\n'
    "<latitude><value>-10.5</value></latitude><longitude><value>239.75</value></longitude>\n"
    "<depth><value>5000</value></depth>\n"
    '<arrival publicID="smi:t/a"><pickID>smi:t/2</pickID><phase>P</phase>\n'
    "<timeWeight>0.5</timeWeight></arrival>\n"
    '</origin><magnitude publicID="smi:t/mb"><mag><value>3</value></mag></magnitude>\n'
    '<magnitude publicID="smi:t/ml"><mag><value>1.4</value></mag></magnitude>\n'
    + QUAKEML_PICK.format(1, "1999-12-31T23:59:59.75Z", "NA", "P")
    + QUAKEML_PICK.format(2, "2000-01-01T05:30:00.5+05:30", "0012", "S")
    + QUAKEML_PICK.format(3, "1999-12-31T24:00:02", "NA", "s")
    + QUAKEML_PICK.format(4, "2000-01-01T00:00:03Z", "NA", "AML")
    + "<preferredOriginID>smi:t/best</preferredOriginID>\n"
    "<preferredMagnitudeID>smi:t/ml</preferredMagnitudeID>\n"
    "</event></eventParameters></q:quakeml>\n",
    "hypoinverse": card(c1="199912312359585010S3000120 1500  500", c137="        17D140")
    + "$1\n"
    + card(c1="NA   XX  HHZ IPU0199912312359 5975", c42=" 6200ES 1")
    + card(c1="0012 XX  HHZ EP 2199912312359 6050", c42="-9999   0")
    + card(c1="NA   XX  HHE    9199912312359    0", c42="    0   0", c55="  11600")
    + card(c63="        17"),
    "hypoinverse old": card(c1="9912312359585010S3000120 1500  50014")
    + card(c1="NA  IPU0V9912312359 5975", c32=" 6000   0")
    + card(c1="0012EP 2V00 1 1 0 0   50")
    + card(c1="NA   P 4N9912312359 9999", c32=" 6200ES 1")
    + card(c63="        17"),
    "nonlinloc-hyp": 'NLLOC "./loc/a.19991231.235959.grid0" "LOCATED" "Location completed."\n'
    "GEOGRAPHIC  OT 1999 12 31  23 59 58.5  Lat -10.5 Long -120.25 Depth 5.0\n"
    "QUALITY  Pmax 1e3 RMS 0.2 Nphs 3 Gap 200 Dist 13 Mamp 1.40 1 Mdur -9.90 0\n"
    "PHASE ID Ins Cmp On Pha FM Date HrMn Sec Err ErrMag Coda Amp Per > TTpred Res Weight\n"
    + NONLINLOC_PICKS.format(" > 1.2 0.05 1.3")
    + "END_PHASE\nEND_NLLOC\n",
    "isf": "DATA_TYPE BULLETIN IMS1.0:short\nEvent 17 Pacific\n\n"
    "   Date       Time        Err   RMS Latitude Longitude  Smaj  Smin  Az Depth\n"
    + card(c1="1999/12/31 23:59:58.50", c37="-10.5000", c46="-120.2500", c72="  5.0f", c129="2")
    + " (#PRIME)\n"
    + card(c1="1999/12/31 23:59:50", c37="  0.0000", c46="   0.0000", c129="1")
    + "\nMagnitude  Err Nsta Author      OrigID\n"
    + card(c1="mb", c7=" 3.0", c38="1")
    + card(c1="ML", c7=" 1.4", c38="2")
    + "\nSta     Dist  EvAz Phase        Time      TRes\n"
    + card(c1="NA", c20="P", c29="23:59:59.750")
    + card(c1="0012", c20="P", c29="00:00:00.5")
    + card(c1="NA", c20="S", c29="00:00:02")
    + card(c1="NA", c20="AML", c29="00:00:03", c84="     10.9")
    + "\nSTOP\n",
    "simulps-times": "991231 2359 58.50 10S30.00 120W15.00   5.00   1.40\n"
    "NA  ISP1  2.25NA  IPU0  1.250012EP 2   200\n0\n",
    "tomoatt": "0 1999 12 31 23 59 58.50 -10.5 -120.25 5.0 1.4 3 17\n"
    "0 0 NA -10.5 -120.125 1414 P 1.25\n0 1 0012 -10.25 239.5 -20 P 2.0\n"
    "0 2 NA -10.5 -120.125 1414 S 3.5\n",
    "velest-phases": "991231 2359 58.50 10.5000S 120.2500W   5.00   1.40\n"
    "NA  P0  1.250012p1   200NA  S1  3.50\n\n",
    "hypodd-phases": "# 1999 12 31 23 59 58.5 -10.5000-120.2500 5.0 1.4 0 0 0 17\n"
    "NA 1.25 1 P\n0012 2.0 0.5 p\nNA 3.5 1 S\n",
    "csv": "Event,Origin Time,Lat,Lon,Depth (km),Mag,Sta,P time,S time\n"
    "17,1999-12-31 23:59:58.5,-10.5,-120.25,5,1.4,NA,1.25,3.5\n"
    "17,1999-12-31 23:59:58.5,-10.5,-120.25,5,1.4,0012,2,\n",
}
STATION_LISTS = {
    "seisan-stations": "RESET TEST(02)=500.0\n\n"
    "  NA  1030.00S120 7.50W1414\n  00121015000S12030000W -20    ! more digits\n\n"
    "  6.0       0.0\n  8.0      30.0    4.5N\n\n15.0 1000.1500. 2.00\nTES\n",
    "hypoinverse-stations": "NA    XX  HHZ  10 30.0000S120  7.5000W1414\n"
    "NA    XX  HHN  10 30.0000S120  7.5000W1414\n0012  XX  HHZ  10 15.0000S120 30.0000  -20\n",
    "nonlinloc-stations": "# label type\nGTSRCE NA LATLON -10.5 239.875 0.1 1.514\n"
    "GTSRCE 0012 LATLONDM 10 15.0 S 120 30.0 W 0 -0.02\n",
    "simulps-stations": " -10 30.00 120 15.00 0\n  2\n"
    "  NA  10S30.00 120W07.50 1414 0.00 0.00  1\n  001210S15.00 120W30.00  -20\n",
    "fdsn-stations": "#Network | Station | Latitude | Longitude | Elevation | SiteName | "
    'StartTime | EndTime\nXX|NA|-10.5|-120.125|1414|"Top" | north|1999-01-01T00:00:00|\n'
    "XX|0012|-10.25|-120.5|-20|Bay|1999-01-01T00:00:00|2599-12-31T23:59:59\n",
    "hypodd-stations": "NA -10.5000-120.1250 1414\n0012\t-10.25\t239.5\t-20\n",
    "csv": "Code;Lat;Lon;Elev (km)\nNA;10°30'S;120 07 30 W;1,414\n0012;-10,25;239,5;-0,02\n",
}
OBSERVATIONS = {
    "nonlinloc-obs": NONLINLOC_PICKS.format(""),
    "hypo71": card(c1="NA  IPU0 991231235959.75", c32="62.00ES 1")
    + card(c1="0012ep 2 9912312400  050")
    + card(c18="10"),
}
CASES = Path(__file__).parents[1] / "formats" / "cases"
_IN_CASES = {
    **{f"css-{table}": f"css3/valley.{table}" for table in ("site", "origin", "arrival", "assoc")},
    "growclust-events": "growclust/evlist.txt",
    "growclust-catalog": "growclust-with-output/OUT/out.growclust_cat",
    "tomodd-absolute": "tomodd-absolute/absolute.dat",
    "isc-csv": "isc-csv/search.csv",
    "real-phases": "real-phase-sel/phase_sel.txt",
    "model": "model-nd/crust.nd",
    "hypoinverse-crust": "model-crh/valley_p.crh",
    "simulps-model": "model-simulps-mod/MOD",
}
SAMPLES = {
    **BULLETINS,
    **STATION_LISTS,
    **OBSERVATIONS,
    "dsurftomo": "# 25.1 121.5 1 2 0\n25.2 121.4 0.8\n# 25.2 121.4 3 1 1\n25.1 121.5 1.1\n",
    "velest-stations": "(a4,f7.4,a1,1x,f8.4,a1,1x,i5,1x,i1,1x,i3,1x,f5.2,2x,f5.2)\n"
    "001210.5000S  20.2500W   414 1   1 -0.06 -0.25\nAB   105000N   202500E   -20 1   2\n",
    "velest-phases": "991231 2359 59.50 10.0000S  20.0000W   5.00   1.40     79      0.03\n"
    "AB  P0  1.110012s2101.13CD  P4 -0.50\n\n"
    " 8 1 1  048 60.00 10.0000N  20.0000E  -1.00   0.01\n  LONGER  P   1    19.36\n9999\n",
    "velest-model": "title\n 2  vel,depth\n 5.00 0.0 1.0\n 6.00 10.0 2.0\n"
    " 2\n 3.00 0.0 1.0\n 3.50 4.0 9.0\n",
    "hypodd-phases": "# 1984 4 24 21 20 23.48 37.25 238.5 6.3 3.5 0.1 0.2 0.04 17\n"
    "AB 1.73 -1.0 P\nAB 3.0 0.2 sg\n",
    "hypodd-events": "19840424  21202347  37.25 -121.5 6.300 3.5 0.1 0.2 0.04 17\n",
    "hypodd-reloc": "17 37.3 -121.6 6.0 0 0 0 1 1 1 1984 4 24 21 20 23.4 3.5 0 0 9 9 -9 0.1 1\n",
    "hypodd-stations": "0012 37.1 -121.8\nNA 37.6 -118.9 120\n",
    "hypodd-cc": "# 17 18 0.05\nAB 0.25 0.7 P\n# 17 19 -999\nAB 0.5 0.9 S\n",
    "hypodd-ct": "# 17 18\nAB 2.79 2.75 0.5 P\n",
    "lotos-stations": "-68.25 -26.0 -4.339 ALPI\n-68.5 -25.5 0.2\n",
    "lotos-rays": "-67.25 -26.5 13.6 2\n1 2 20.25\n11 1 31.5\n",
    "lotos-model": "2.0 Ratio vp/vs\n-5.0 5.0 9.9\n10.0 6.0 9.9\n",
    "fmtomo-residuals": " 2\n -45.22 35.1 10.\n PcP\n"
    " -40.9743 145.1336 -0.166 0.25 0.127\n -41.0399 185.2852 0.276 -0.25 0.08\n",
    "hypo71": "ASKTIPU0 100120081059.50       62.25ESU2\n                 10\n",
    "hypo71-summary": "100120 0810 55.27 29N45.00  80E15.00   7.11   2.40 12 120  3.0 0.11\n",
    "hypo71-stations": "  SR013842.55 12259.17  120  0.15\n",
    "qtomo-tstar": "A06W  -21.4486  -175.0123  59.8167  0.329584  0.233292  2.324217  16.02\n",
    "qtomo-events": "  184.9877   -21.4486    59.8167\n",
    "qtomo-stations": "1\nA06W  -176.2  -21.3  -2.602  15  NaN\n",
    "qtomo-grid": "1 2 2\n-20.5 179.5 0.4\n-20.5 179.5\n-20.0 179.5\n0 40\n6.0 8.0\n6.1 8.1\n",
    "trace-ids": '{".KALI..HHZ": "HA.KALE.00.HHZ"}\n',
    "csv": "event_id,station,phase,time,weight\n"
    "a,NA,P,2008-01-05T16:51:49.37Z,\na,0012,S,2008-01-05T22:21:50+05:30,0.5\n",
    "css-event": "     101 -                      1 valley                -1 21-03-05 00:00:00\n",
    "hash-polarities": "2021 3 4 5 6 7.5046N 3.00  8E12.00 8.00"
    + "1.5".rjust(104)
    + "101".rjust(22)
    + "\nKAA  QQ  HHZ I U\nKBB  QQ  HHZ E D\n"
    + "101\n".rjust(70),
    "hash-amplitudes": "101 1\nKAA  HHZ QQ   30.00  120.00   0.100   0.200   4.000  12.000\n",
    "hash-stations": "KAA  HHZ Valley    46.10000    8.10000  1200 2020/01/01 3000/01/01 QQ\n",
    "hash-reversals": "KAA  20200101 20200630\nKBB  20210101 0\n",
    "real-stations": "8.10 46.10 QQ KAA HHZ 1.200\n8.30 46.20 QQ KBB HHZ 0.800\n",
    "dsurftomo-model": "0 5 10 20\n"
    + "".join(f"{vs} {vs} {vs} {vs + 0.25}\n" * 2 for vs in (2.5, 3.0, 3.5, 4.0)),
    "json": '{"KAA": {"network": "QQ", "coords": [46.1, 8.1, 1200]}}\n',
    **{name: (CASES / "reading" / path).read_text() for name, path in _IN_CASES.items()},
}

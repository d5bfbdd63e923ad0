"""A UE's observations as RINEX 3, and the satellites' orbits as SP3, for programs such as RTKLIB.

A result holds ranges after corrections. The satellites' clocks and the atmosphere are put back here, from
the orbit files that the run read.
"""

import hashlib
import json
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from simulator import __version__
from simulator.core.constants import LIGHT_SPEED_MPS
from simulator.core.errors import InputError, log
from simulator.core.gps_time import GPS_EPOCH, WEEK_S, gps_seconds, gps_to_utc
from simulator.core.types import Floats
from simulator.ephemerides.element_set import ElementSet
from simulator.ephemerides.ephemeris import Broadcast, relativity_m
from simulator.inputs.elements.records import LEO_LETTERS
from simulator.inputs.text import read_bytes
from simulator.navigation.atmosphere import atmosphere_m
from simulator.orbits.catalogue import load_satellites
from simulator.orbits.gnss_files import load_gnss
from simulator.orbits.gnss_systems import BANDS, SYSTEMS, carrier_mhz, ionosphere_of, prns_of
from simulator.orbits.propagation import Propagator
from simulator.results.opening import Series

LETTERS = dict(zip(SYSTEMS, "GECRJIS", strict=True))
SIGNALS = {"C": "2I", "I": "5A"} | dict.fromkeys(LEO_LETTERS, "9X")  # the rest are 1C; RINEX has none for LEO
SP3_STEP_S, SP3_MARGIN_S, SP3_MOST = 60, 360, 999


def write_rinex(series: Series, path: Path, ue: int | None) -> None:
    """One UE's pseudo-range, Doppler shift and C/N₀, at epochs as its own clock reads them."""
    series.require(["pseudorange_m"])
    if ue is None and series.size("ue") > 1:
        log.info("a RINEX file has one receiver, so this is UE 0's; --ue chooses another")
    if not 0 <= (ue := ue or 0) < series.size("ue"):
        raise InputError(f"--ue: there is no UE {ue}; they run from 0 to {series.size('ue') - 1}")
    scenario, satellites, name = series.scenario, _satellites(series), series["ue_name"][ue]
    frame, link = np.nonzero(series.at("signal_path", ue=ue) > 0)
    if not len(frame):
        raise InputError(f"{name} measured nothing in those frames")
    column = partial(series.at, time=frame, ue=ue, link=link)
    whole_s, part_s = _gps_times_s(series)
    gps_s, ids, is_leo = (whole_s + part_s)[frame], column("link_satellite_id"), column("link_system") == 0
    state = np.hstack([column("link_position_m"), column("link_velocity_mps")])
    position_m = column("ue_position_m")
    line_m = state[:, :3] - position_m
    distance_m, codes = np.linalg.norm(line_m, axis=1), np.empty(len(frame), "U3")
    clock_m, frequency_mhz = relativity_m(state), np.full(len(frame), 1e3 * scenario.link.carrier_ghz)
    for code, (system, each) in satellites.items():
        own = (ids == each.satellite_id) & (is_leo == (system == "leo"))
        codes[own] = code
        if system != "leo" and isinstance(each.ephemeris, Broadcast):
            clock_m[:, own] = each.ephemeris.clock_m(gps_s[own] - distance_m[own] / LIGHT_SPEED_MPS)
            frequency_mhz[own] = carrier_mhz(each.ephemeris)
        elif system != "leo":
            frequency_mhz[own] = BANDS[system].centre_mhz
    ionosphere = ionosphere_of(each.ephemeris for _, each in satellites.values())
    range_m = column("pseudorange_m") - clock_m[0]
    range_m += atmosphere_m(position_m, line_m / distance_m[:, None], gps_s, frequency_mhz, ionosphere)
    doppler_hz = (clock_m[1] - column("range_rate_mps")) * 1e6 * frequency_mhz / LIGHT_SPEED_MPS
    values = np.column_stack([range_m, doppler_hz, column("cn0_dbhz")]).tolist()
    rows = [
        f"{code}{p:14.3f}  {d:14.3f}  {s:14.3f}\n".replace("nan", "   ")
        for code, (p, d, s) in zip(codes, values, strict=True)
    ]

    part_s = part_s + series.at("ue_clock_bias_s", ue=ue)
    starts = np.searchsorted(frame, np.arange(len(whole_s) + 1))
    first, first_s = _reading(whole_s[frame[0]], part_s[frame[0]])
    first_text = "".join(f"{each:6}" for each in first.timetuple()[:5]) + f"{first_s:13.7f}     GPS"
    signals = {letter: SIGNALS.get(letter, "1C") for letter in sorted({code[0] for code in codes.tolist()})}
    header = [
        (f"{3.04:9.2f}{'':11}{'OBSERVATION DATA':20}M", "RINEX VERSION / TYPE"),
        (f"navsense {__version__}", "PGM / RUN BY / DATE"),
        (f"Simulated. Band 9 is LEO's carrier, {1e3 * scenario.link.carrier_ghz:.4f} MHz", "COMMENT"),
        *((each, "COMMENT") for each in _leo_names(satellites)),
        (ascii(name)[1:-1], "MARKER NAME"),
        ("", "OBSERVER / AGENCY"),
        ("", "REC # / TYPE / VERS"),
        ("", "ANT # / TYPE"),
        ("".join(f"{each:14.4f}" for each in scenario.site.place.position_m), "APPROX POSITION XYZ"),
        (f"{0:14.4f}" * 3, "ANTENNA: DELTA H/E/N"),
        *((f"{key}    3 C{each} D{each} S{each}", "SYS / # / OBS TYPES") for key, each in signals.items()),
        (first_text, "TIME OF FIRST OBS"),
        ("", "END OF HEADER"),
    ]
    with path.open("w", encoding="ascii") as file:
        file.writelines(f"{text:60.60}{label}\n" for text, label in header)
        for f in np.unique(frame).tolist():
            minute, seconds = _reading(whole_s[f], part_s[f])
            file.write(f"> {minute:%Y %m %d %H %M}{seconds:11.7f}  0{starts[f + 1] - starts[f]:3}\n")
            file.writelines(rows[starts[f] : starts[f + 1]])


def write_sp3(series: Series, path: Path) -> None:
    """Every GNSS satellite, and the LEO satellites that serve, from a little before the frames to after."""
    satellites, (whole_s, _) = _satellites(series), _gps_times_s(series)
    if not 0 < len(satellites) <= SP3_MOST:
        raise InputError(
            f"SP3 holds 1 to {SP3_MOST} satellites, not {len(satellites)}; change --start or --end"
        )
    gps_s = np.arange((whole_s[0] - SP3_MARGIN_S) // 60 * 60, whole_s[-1] + SP3_MARGIN_S + 60, SP3_STEP_S)
    sets, ut1_s = [each for _, each in satellites.values()], series.scenario.time.ut1_minus_utc_s
    state, sound = Propagator(sets, gps_to_utc(0, gps_s[0]), ut1_s).states(gps_s - gps_s[0])
    columns = np.dstack([np.where(sound[..., None], state[..., :3] / 1e3, 0.0), np.zeros(sound.shape)])
    for own, states, each in zip(columns, state, sets, strict=True):
        if isinstance(orbit := each.ephemeris, Broadcast):  # SP3 leaves out relativity and the group delay
            clock_m = orbit.clock_m(gps_s)[0] - relativity_m(states)[0]
            own[:, 3] = 1e6 * (clock_m / LIGHT_SPEED_MPS + orbit.group_delay_s)
    minutes = (_reading(each)[0] for each in gps_s)
    dates = [f"{at.year}{at.month:3}{at.day:3}{at.hour:3}{at.minute:3}{0:12.8f}" for at in minutes]
    week, days = divmod(gps_s[0], WEEK_S), divmod(gps_s[0] / 86_400, 1)
    codes = [*satellites, *["  0"] * max(85 - len(satellites), -len(satellites) % 17)]
    rows = ["".join(codes[n : n + 17]) for n in range(0, len(codes), 17)]
    comments = [f"Simulated by navsense {__version__}", *_leo_names(satellites), "", "", ""]
    lines = [
        f"#dP{dates[0]}{len(dates):8} ORBIT WGS84 FIT NAVS",
        f"## {week[0]:4.0f}{week[1]:16.8f}{SP3_STEP_S:15.8f}{44_244 + days[0]:6.0f}{days[1]:16.13f}",
        *(f"+  {'' if n else len(satellites):3}   {row}" for n, row in enumerate(rows)),
        *["++       " + "  0" * 17] * len(rows),
        "%c M  cc GPS ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        "%c cc cc ccc ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        *["%f  0.0000000  0.000000000  0.00000000000  0.000000000000000"] * 2,
        *["%i    0    0    0    0      0      0      0      0         0"] * 2,
        *(f"/* {each}" for each in comments),
    ]
    with path.open("w", encoding="ascii") as file:
        file.writelines(line + "\n" for line in lines)
        for date, epoch in zip(dates, columns.swapaxes(0, 1).tolist(), strict=True):
            file.write(f"*  {date}\n")
            for code, (x, y, z, t) in zip(satellites, epoch, strict=True):
                file.write(f"P{code}{x:14.6f}{y:14.6f}{z:14.6f}{t:14.6f}\n")
        file.write("EOF\n")


def _satellites(series: Series) -> dict[str, tuple[str, ElementSet]]:
    """The system and orbit of each satellite, by its code. LEO's are numbered as they come to serve."""
    scenario, hashes = series.scenario, json.loads(series.attributes["input_sha256"])
    names = filter(None, [*scenario.gnss.files, scenario.constellation.elements])
    inputs = {name: read_bytes(Path(name)) for name in names}
    for name, data in inputs.items():
        if hashlib.sha256(data).hexdigest() != hashes[name]:
            raise InputError(f"{name}: has changed since the run, so it no longer gives the run's orbits")
    leo, start = load_satellites(scenario, inputs)
    gnss, systems = load_gnss(scenario, inputs, start) if scenario.gnss.is_present else ([], [])
    members = zip(gnss, systems, prns_of(gnss, systems), strict=True)
    found = {f"{LETTERS[system]}{prn:02}": (system, each) for each, system, prn in members}
    by_id, served = {each.satellite_id: each for each in leo}, series["satellite_id"]
    serving = list(dict.fromkeys(served[served >= 0].tolist()))
    if len(serving) > 99 * len(LEO_LETTERS):
        raise InputError(f"{len(serving):,} LEO satellites serve, too many to name; use --start and --end")
    codes = (f"{letter}{number:02}" for letter in LEO_LETTERS for number in range(1, 100))
    return found | {code: ("leo", by_id[each]) for code, each in zip(codes, serving, strict=False)}


def _leo_names(satellites: dict[str, tuple[str, ElementSet]]) -> Iterator[str]:
    """Comments that give each LEO code its satellite's id."""
    names = [f"{code}={each.satellite_id}" for code, (system, each) in satellites.items() if system == "leo"]
    return (" ".join(names[n : n + 4]) for n in range(0, len(names), 4))


def _gps_times_s(series: Series) -> tuple[Floats, Floats]:
    """The design times as whole GPS seconds and their fractions, kept apart for precision."""
    moments = series.dates(series["design_time"]).tolist()
    whole_s = [gps_seconds(each.replace(microsecond=0, tzinfo=UTC)) for each in moments]
    return np.array(whole_s), np.array([each.microsecond / 1e6 for each in moments])


def _reading(whole_s: float, part_s: float = 0.0) -> tuple[datetime, float]:
    """A GPS time as its minute on the calendar, and the seconds since."""
    minutes, seconds = divmod(round(whole_s % 60 + part_s, 7), 60)
    return GPS_EPOCH + timedelta(minutes=whole_s // 60 + minutes), seconds

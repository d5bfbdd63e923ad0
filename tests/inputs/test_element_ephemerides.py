"""RINEX navigation and SP3 files, and compressed files of any format."""

import bz2
import gzip
import lzma
import re
import zipfile
from datetime import UTC, datetime, timedelta
from io import BytesIO

import ncompress
import numpy as np
import pytest
from element_files import BROADCAST, as_rinex, as_sp3, ephemeris
from helpers import SAVED_AS, public_data

from simulator import InputError
from simulator.inputs.elements import compression
from simulator.inputs.elements.element_file import parse_elements
from simulator.inspection.of_elements import describe, recognises
from simulator.orbits.propagation import Propagator

START = datetime(2026, 4, 27, 6, 20, tzinfo=UTC)
MIXED = as_rinex([ephemeris(code) for code in [*BROADCAST, "R11", "S27"]])
GPS = as_rinex([ephemeris("G07")])
# ECEF metres by RTKLIB's reader and equations (pyrtklib 0.2.7): MIXED at START, and the Whampoa drive.
RTKLIB_M = {
    "C03": (-38120346, 17272746, 4952115),
    "C08": (-1704966, -22494968, 35452223),
    "C21": (-5319256, 15280850, 22717109),
    "E11": (-11307268, -12020169, 24564154),
    "G07": (11098072, 10607535, 21295576),
    "J02": (-15905735, -25294200, 26012222),
    "J07": (41911757, 4540751, 37325),
    "R11": (3288655, 10499660, 23016111),
}
WHAMPOA_M = {
    "G01": (-16195163, -3459161, 20590019),
    "C01": (-34298242, 24514115, 134079),
    "C08": (-7727174, 35540764, 21755320),
    "C21": (-25196516, 9994319, 6596103),
}


def parsed(content, start=START):
    return parse_elements(content.encode() if isinstance(content, str) else content, "file", start)


def positions_m(sets, start=START, elapsed_s=(0.0,)):
    states = Propagator(sets, start).states(np.array(elapsed_s))[0]
    return {each.name[-3:]: state[:, :3] for each, state in zip(sets, states, strict=True)}


def largest_miss_m(sets, expected_m, start=START):
    found_m = positions_m(sets, start)
    return max(np.linalg.norm(found_m[code] - position_m) for code, position_m in expected_m.items())


def test_every_system_is_where_rtklib_puts_it():
    file = parsed(MIXED)
    assert largest_miss_m(file.sets, RTKLIB_M) < 250
    assert sorted(each.satellite_id for each in file.sets) == [7, 211, 303, 308, 321, 411, 502, 507]
    assert (file.notes, file.skipped) == (["left out as augmentation satellites: S27"], [])


def test_the_whampoa_sky_is_where_rtklib_puts_it():
    start = datetime(2021, 5, 21, 6, 28, 44, tzinfo=UTC)
    gps, beidou = (parsed(public_data(f"gnss/hksc141g.21{kind}").read_bytes(), start) for kind in "nb")
    assert largest_miss_m(gps.sets + beidou.sets, WHAMPOA_M, start) < 150
    assert (len(gps.sets), len(beidou.sets), gps.notes) == (31, 27, ["left out as marked unhealthy: G11"])


def test_versions_and_spellings_give_the_same_orbits():
    old = as_rinex([ephemeris("G07")], 2.11, "N: GPS NAV DATA") + as_rinex(
        [ephemeris("R11")], 2.01, "GLONASS NAV"
    )
    records = [ephemeris("G07"), ephemeris("R11")]
    new = as_rinex(records)
    texts = [old, as_rinex(records, 4.0), re.sub(" +", " ", new), new.replace("G07", "G 7")]
    texts += [
        re.sub(r"D([-+])", r"e\g<1>0", new),
        new + f"{'':4}{1.0:19.12E}\n",
    ]  # 3.05 gave GLONASS a fifth line
    expected = parsed(new).sets
    for content in [*texts, *(save(new) for save in SAVED_AS.values())]:
        file = parsed(content)
        assert (file.sets, file.skipped) == (expected, [])


def test_a_modern_message_takes_its_time_from_the_clock():
    text = as_rinex([ephemeris("G07", toe_s=1000, health=1)], 4.0, message="CNAV")  # only L5 is unhealthy
    assert parsed(text).sets == parsed(GPS).sets


def test_the_record_nearest_the_start_gives_orbit_and_health():
    records = [ephemeris("G07", hour) for hour in (2, 6, 10)] + [
        ephemeris("C21", 2),
        ephemeris("C21", 6, health=1),
    ]
    records += [ephemeris("R11", health=1), ephemeris("J02", health=1), ephemeris("J07", health=63)]
    file = parsed(as_rinex(records))
    assert [(each.name, each.epoch) for each in file.sets] == [
        (name, datetime(2026, 4, 27, 5, 59, 42, tzinfo=UTC)) for name in ("GPS G07", "QZSS J02")
    ]
    assert file.notes == ["left out as marked unhealthy: C21, J07, R11"]
    assert "BEIDOU C21" in [each.name for each in parsed(as_rinex(records), START - timedelta(hours=4)).sets]


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("5.440600000000D+03", "5.44060", "line 3 of the record"),
        ("5.440600000000D+03", "0.000000000000D+00", "no orbit has sqrt(A) = 0"),
        ("E11 2026 04", "E11 2026 14", "month"),
        ("E11 2026", "E11 x", "is no satellite and time"),
    ],
)
def test_a_damaged_record_costs_only_itself(old, new, fault):
    file = parsed(MIXED.replace(old, new))
    assert len(file.sets) == 7 and [line for line, _ in file.skipped] == [11] and fault in file.skipped[0][1]


@pytest.mark.parametrize(("time_system", "ahead_s"), [("GPS", 18), ("BDT", 4), ("UTC", 0), ("TAI", 37)])
def test_sp3_gives_back_the_orbits_that_it_samples(time_system, ahead_s):
    elapsed_s = 900.0 * np.arange(17) - 8400 - ahead_s
    samples_km = {
        code: each / 1e3 for code, each in positions_m(parsed(MIXED).sets, START, elapsed_s).items()
    }
    samples_km["G07"][8:11] = 0  # no position
    file = parsed(as_sp3(samples_km, time_system).replace("PG07", "P  7"))
    assert largest_miss_m(file.sets, RTKLIB_M) < 250 and not file.skipped


def test_sp3_positions_of_no_orbit_are_refused():
    with pytest.raises(InputError, match="line 23: G01: its position"):
        parsed(as_sp3({"G01": np.outer(np.arange(17) % 3 - 1.5, [9000, 9000, 3000])}))


def zipped(*names):
    with zipfile.ZipFile(packed := BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, GPS)
    return packed.getvalue()


PACKED = {pack.__module__: pack(GPS.encode()) for pack in (gzip.compress, bz2.compress, lzma.compress)}
PACKED |= {"Z": ncompress.compress(GPS.encode()), "zip": zipped("a.26n", "__MACOSX/._a.26n")}


@pytest.mark.parametrize("kind", PACKED)
def test_a_compressed_file_is_read_whole_and_within_the_limit(kind, monkeypatch):
    assert parsed(PACKED[kind]) == parsed(GPS) and recognises(PACKED[kind])
    with pytest.raises(InputError):
        parsed(PACKED[kind][:200] + b"\xff" * 50)
    monkeypatch.setattr(compression, "MAX_FILE_BYTES", 100)
    with pytest.raises(InputError, match="more than the limit"):
        parsed(PACKED[kind])


OBSERVATIONS = as_rinex([], kind="OBSERVATION DATA    M (MIXED)")
HATANAKA = f"{'3.0':20}{'COMPACT RINEX FORMAT':40}CRINEX VERS   / TYPE\n{OBSERVATIONS}"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (OBSERVATIONS, "is a RINEX observation file.*give the navigation file"),
        (ncompress.compress(HATANAKA.encode()), "is a RINEX observation file"),
        (as_rinex([], kind="CLOCK DATA"), "is a RINEX clock file"),
        (GPS.replace("END OF HEADER", ""), "has no END OF HEADER"),
        (as_rinex([]), "it has no records"),
        (zipped("a.26n", "b.26n"), r"holds 2 files \(a.26n, b.26n\)"),
    ],
    ids=["observations", "Hatanaka", "clocks", "endless header", "header alone", "two in a zip"],
)
def test_files_with_no_orbits_to_take_are_refused_by_name(content, message):
    with pytest.raises(InputError, match=message):
        parsed(content)


def test_inspection_counts_every_record():
    found = describe(
        as_rinex([ephemeris(code, hour) for code in ("G07", "C03") for hour in (2, 6, 9)]).encode(), ""
    )
    assert (found["format"], found["sets"], found["gnss"]) == ("RINEX", 6, {"gps": 1, "beidou": 1})
    assert (found["first_epoch"], found["last_epoch"]) == ("2026-04-27T01:59:42Z", "2026-04-27T08:59:56Z")

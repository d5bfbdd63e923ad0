"""Made-up element sets, written in every format."""

import json
from pathlib import Path

from sgp4.io import fix_checksum


def fields(number=1, **changes):
    return {
        "OBJECT_NAME": f"DEMO-{number}",
        "EPOCH": "2026-03-01T12:00:00.000000",
        "MEAN_MOTION": 15.05,
        "ECCENTRICITY": 0.0001234,
        "INCLINATION": 53.05,
        "RA_OF_ASC_NODE": number * 15.0 % 360,
        "ARG_OF_PERICENTER": 90.5,
        "MEAN_ANOMALY": number * 137.5 % 360,
        "NORAD_CAT_ID": number,
        "BSTAR": 0.00012,
    } | changes


def tle_lines(each, number=None, day="26060.50000000", bstar=" 12000-3"):
    number = number or f"{each['NORAD_CAT_ID']:05}"
    first = f"1 {number}U 26001A   {day}  .00000000  00000-0 {bstar} 0  999"
    second = (
        f"2 {number} {each['INCLINATION']:8.4f} {each['RA_OF_ASC_NODE']:8.4f} "
        f"{round(each['ECCENTRICITY'] * 1e7):07} "
        f"{each['ARG_OF_PERICENTER']:8.4f} {each['MEAN_ANOMALY']:8.4f} {each['MEAN_MOTION']:11.8f}    1"
    )
    return [each["OBJECT_NAME"], fix_checksum(first), fix_checksum(second)]


def as_tle(sets):
    return "".join(line + "\n" for each in sets for line in tle_lines(each))


def as_csv(sets):
    return "".join(",".join(map(str, row)) + "\n" for row in [sets[0], *(each.values() for each in sets)])


def as_json(sets):
    return json.dumps(sets, indent=1)


def as_kvn(sets):
    return "".join(
        "CCSDS_OMM_VERS = 2.0\n" + "".join(f"{key} = {value}\n" for key, value in each.items())
        for each in sets
    )


def as_xml(sets):
    segments = ("".join(f"<{key}>{value}</{key}>" for key, value in each.items()) for each in sets)
    body = "".join(f"<omm><body><segment>{segment}</segment></body></omm>\n" for segment in segments)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<ndm xmlns="urn:ccsds:schema:ndmxml">\n{body}</ndm>\n'


WRITERS = {"tle": as_tle, "csv": as_csv, "json": as_json, "kvn": as_kvn, "xml": as_xml}


def write_catalogue(name, kind="tle"):
    """Enough satellites for a service."""
    sets = [fields(number, MEAN_ANOMALY=round(number * 137.5077 % 360, 4)) for number in range(1, 1201)]
    Path(name).write_text(WRITERS[kind](sets))
    return name


def almanac(number=1, **changes):
    """A broadcast GPS almanac's values, in the order of a YUMA block. Week 368 is that of 2026-04-27."""
    return {
        "id": number,
        "health": 0,
        "eccentricity": 0.002 * number,
        "toa": 319_488.0,
        "inclination": 0.96,
        "node_rate": -7.9e-9,
        "root_a": 5153.6,
        "node": -3.0 + number,
        "perigee": 1.1 * number - 2,
        "anomaly": 2.5 - 0.9 * number,
        "af0": 1.5e-4,
        "af1": 0.0,
        "week": 368,
    } | changes


def as_yuma(almanacs):
    block = """******** Week {week} almanac for PRN-{id:02} ********
ID:                         {id:02}
Health:                     {health:03}
Eccentricity:               {eccentricity:.10E}
Time of Applicability(s):  {toa:.4f}
Orbital Inclination(rad):   {inclination:.10f}
Rate of Right Ascen(r/s):  {node_rate:.10E}
SQRT(A)  (m 1/2):           {root_a:.6f}
Right Ascen at Week(rad):  {node:.10E}
Argument of Perigee(rad):   {perigee:.9f}
Mean Anom(rad):             {anomaly:.10E}
Af0(s):                     {af0:.10E}
Af1(s/s):                   {af1:.10E}
week:                        {week}
"""
    return "\n".join(block.format(**each) for each in almanacs)

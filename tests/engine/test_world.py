from pathlib import Path

import pytest
from helpers import smoke

from simulator.engine import world as building
from simulator.inputs.tracks import formats
from simulator.scenario.loading import read_inputs


def test_a_site_that_follows_a_track_reads_it_once_and_builds_one_constellation(monkeypatch):
    calls = []

    def counted(function):
        return lambda *arguments: calls.append(function.__name__) or function(*arguments)

    monkeypatch.setattr(formats, "read_tracks", counted(formats.read_tracks))
    monkeypatch.setattr(building, "load_orbits", counted(building.load_orbits))
    Path("ship.csv").write_text("time,lat,lon\n0,55,15\n60,55.001,15")
    scenario = smoke({"sensing.track": "ship.csv"})
    world = building.build_world(scenario, read_inputs(scenario))
    assert (world.scenario.site.latitude_deg, world.scenario.site.longitude_deg) == (55, 15)
    assert calls == ["read_tracks", "load_orbits"]


def test_no_part_of_a_world_can_be_changed():
    world = building.build_world(smoke(), {})
    for part, name in [
        ("radio", "power_w"),
        ("radar", "floor"),
        ("receivers", "min_sinr"),
        ("ues", "members"),
    ]:
        with pytest.raises(AttributeError, match="is fixed"):
            setattr(getattr(world, part), name, 0)
    assert world.radio.replace(power_w=2 * world.radio.power_w).power_w == 2 * world.radio.power_w

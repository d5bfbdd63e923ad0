"""Everything about a run that its scenario fixes before the first frame, in SI units. No step changes it."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from logging import LogRecord

from simulator.core.errors import filtered_log, log
from simulator.core.readings import keeping_readings
from simulator.engine.world.logs import aligned_to_logs, load_logs
from simulator.engine.world.orbits import Orbits, load_orbits
from simulator.engine.world.radar import RadarSystem
from simulator.engine.world.radio import Radio
from simulator.engine.world.receivers import Receivers
from simulator.engine.world.ues import Ues, build_streets
from simulator.scenario.schema import Scenario
from simulator.scenario.site import ElsewhereError
from simulator.users.motion import Motion


@dataclass(frozen=True)
class World:
    scenario: Scenario  # with its start and its site filled in
    orbits: Orbits
    ues: Ues
    radio: Radio
    radar: RadarSystem
    receivers: Receivers

    def by_antenna(self) -> "World":
        """The world without the beamspace of a large array, which a user's beamformer does not know."""
        self.scenario.check_size(len(self.ues), on_antennas=True)
        radio = self.radio.replace(uses_beamspace=False, beam_length=self.scenario.array.antennas)
        return replace(self, radio=radio)


def build_world(
    scenario: Scenario,
    inputs: Mapping[str, bytes],
    motions: Mapping[int, Motion] | None = None,
    orbits: Orbits | None = None,
) -> World:
    """`inputs` are the contents of the scenario's files. `motions` replace those of some UEs.

    A site with no given place moves to the buildings, UE or target that lie elsewhere. That shows while
    they are placed, which then starts again with the files as they were read, and repeats no warning.
    """
    said = Counter[tuple[int | None, str]]()  # by thread, as each may be building a world of its own

    def is_new(record: LogRecord) -> bool:
        said[key := (record.thread, record.getMessage())] += 1
        return said[key] == 1

    with filtered_log(is_new), keeping_readings():
        try:
            return _build(scenario, inputs, motions or {}, orbits)
        except ElsewhereError as error:
            site = scenario.site.model_copy(update=error.args[1])
        log.info("the site is centred on %.4f, %.4f", site.latitude_deg, site.longitude_deg)
        return _build(scenario.model_copy(update={"site": site}), inputs, motions or {}, orbits)


def _build(
    scenario: Scenario, inputs: Mapping[str, bytes], motions: Mapping[int, Motion], orbits: Orbits | None
) -> World:
    members, blockage = build_streets(scenario, inputs)
    scenario, members = aligned_to_logs(scenario, members, inputs)
    scenario.check_size(len(members))
    radar = RadarSystem(scenario, inputs)  # the last part that can move the site
    orbits = orbits or load_orbits(scenario, inputs)
    scenario = scenario.model_copy(update={"time": scenario.time.model_copy(update={"start": orbits.start})})
    ues = Ues(scenario, members, motions)
    radio = Radio(scenario, ues, orbits, blockage)
    receivers = Receivers(scenario, ues, orbits, load_logs(scenario, inputs, ues, orbits))
    return World(scenario, orbits, ues, radio, radar, receivers)

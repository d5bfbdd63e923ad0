"""What a visit must meet, and the reasons for which one is refused."""

import math
from enum import IntEnum
from typing import NamedTuple

from simulator.core.constants import from_db
from simulator.engine.forecast import EchoBudget, build_echo_budget
from simulator.engine.steps.transmitters import MOST_SIDELOBE_CLUTTER
from simulator.engine.world import World
from simulator.studies.network.skies import MASK_MARGIN
from simulator.studies.network.spectrum import channels_in_band


class Refusal(IntEnum):
    NONE, NO_ACCESS, WEAK_ECHO, NO_MARGIN, NO_POWER_OR_MARGIN, INTERFERENCE = range(6)
    RECEIVER_BUSY, GROUP_BUSY, NO_POWER, NO_HOLD, PASSED_OVER, TOO_LATE = range(6, 12)


class VisitRules(NamedTuple):
    """What a visit must meet."""

    echoes: EchoBudget
    aim: float  # the SAINR floor with its margins, as a ratio
    bare_aim: float  # the same without the plan's own margin
    most_sidelobes: float  # clutter that one sender may raise, over the noise
    sin_mask: float
    cos_regard: float  # of the greatest angle off nadir
    least_members: int  # with which a site's group runs its radar
    channels: int  # that fit in the band
    has_own_areas: bool  # then a visit gets no power of its own


def build_visit_rules(world: World, has_own_areas: bool = False) -> VisitRules:
    scenario, echoes = world.scenario, build_echo_budget(world)
    links = 1 if scenario.sensing.alone or world.receivers.uses_gnss else scenario.navigation.links_for_a_fix
    return VisitRules(
        echoes=echoes,
        aim=world.radar.floor * world.radar.margin * from_db(scenario.network.margin_db),
        bare_aim=world.radar.floor * world.radar.margin,
        most_sidelobes=MOST_SIDELOBE_CLUTTER if world.radar.turns_down else math.inf,
        sin_mask=world.radio.budget.sin_mask + MASK_MARGIN,
        cos_regard=math.cos(math.radians(scenario.network.field_of_regard_deg) / 2),
        least_members=min(links + echoes.first_sender, scenario.group.size),
        channels=channels_in_band(scenario),
        has_own_areas=has_own_areas,
    )

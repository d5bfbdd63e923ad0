"""The screen, which finds the best Walker pattern for a number of satellites, and predicts its loads.

A load is what is predicted over what a requirement allows, so a design should keep every load under 1.
Neighbouring phasings can differ widely, so none is guessed from another: all are tried briefly, the better
ones for longer, and the best few in full.
"""

import math
from contextlib import suppress
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree
from sgp4.earth_gravity import wgs72

from simulator.analysis.criteria import sources_of
from simulator.core.constants import from_db, watts
from simulator.core.earth import EARTH_RATE_RAD_PER_S, Place
from simulator.core.errors import InputError
from simulator.core.types import Flags, Floats, Integers
from simulator.engine.sampling import ChosenFrames, spread_frames
from simulator.engine.world import build_world
from simulator.orbits.catalogue import DEFAULT_START, walker
from simulator.radio.arrays import build_array
from simulator.scenario.schema import Scenario
from simulator.studies.coverage.quantities import series_of
from simulator.studies.jobs import kept_warnings
from simulator.studies.network.power import SPEND_OVER_S, bus_needs
from simulator.studies.network.study import positions_m, visit_frames
from simulator.studies.network.visit_rules import VisitRules, build_visit_rules
from simulator.studies.optimize.geometry import (
    LONGITUDES,
    FixRule,
    RadarDemand,
    WalkerOrbits,
    fix_covariance,
    missed_shares,
    revisit_load,
)
from simulator.studies.optimize.space import (
    INCLINATION,
    PHASING,
    PLANES,
    POWER,
    SATELLITES,
    Candidate,
    Question,
    Settings,
    with_pattern,
)

SERVICE = "service"
REVISIT = "revisit"
FLUX = "flux"
BAND = "band"
ENERGY = "energy"
HOPELESS = 1e100  # the load of a requirement that the settings rule out
MOST_PLACES = 1_000_000  # at which a pattern is judged, over all instants
MISSES_EXPECTED = 80  # at each latitude, of a pattern that just meets the share
# Each round takes the best patterns so far: how many, for what part of the instants, up to how many misses,
# and until how many have a load under `AMPLE`.
ROUNDS = ((1000, 1 / 50, 3.0, 24), (24, 1 / 8, 12.0, 4), (4, 1.0, 200.0, 2))
AMPLE = 0.2
PATTERNS_WITH_ERRORS = 150  # in the first round, where each place costs a covariance
PATTERNS_WITH_ECHOES = 24  # where no sites have ranked them
RADAR_STEPS, STEPS_A_REVISIT = 500, 20
SHARED_SKY_M = 1.2e6  # places this near one another compete for the same satellites
SUNLIT_SHARE = 0.65  # of a low orbit
PASS_S = 900.0  # for which a satellite serves a region
CALIBRATION_STEPS = {POWER: 2, "constellation.altitude_km": 80}  # designs this near share a calibration
CALIBRATION_FRAMES, CALIBRATION_IN_VIEW = 10, 9

Payload = tuple[tuple[str, object], ...]  # the settings on which a link depends, as a key for a cache


def screen(question: Question, settings: Settings, trust: dict[str, float], failed: list[str]) -> Candidate:
    """The pattern whose worst load is least, each over its `trust`, among those that have not `failed`."""
    with kept_warnings(), suppress(InputError):  # the caller has shown the scenario's warnings
        scenario = question.scenario.replace(with_pattern(settings))
        patterns, orbits = _patterns(question, settings[SATELLITES], failed), _orbits(scenario)
        if len(patterns) > 1 and (question.targets or scenario.service.share < 1):
            patterns = patterns[~_hangs_over_earth(orbits, patterns)]
        if len(patterns):
            pattern, loads = _best_pattern(question, settings, orbits, patterns, trust)
            return Candidate(
                settings | {PLANES: pattern[0], PHASING: pattern[1]}, _payload_loads(scenario) | loads
            )
    return Candidate(with_pattern(settings), {SERVICE: HOPELESS})  # these values do not go together


def _best_pattern(
    question: Question, settings: Settings, orbits: WalkerOrbits, patterns: Integers, trust: dict[str, float]
) -> tuple[list[int], dict[str, float]]:
    """The best of some patterns, and its loads. The radar is tried on those that serve the sites best."""
    service: Floats = np.zeros(min(len(patterns), PATTERNS_WITH_ECHOES))
    if question.sites.names:
        patterns, service = _rank_by_service(question, settings, orbits, patterns)
    best, least = (list[int](), dict[str, float]()), math.inf
    for row, (pattern, own) in enumerate(zip(patterns, service.tolist(), strict=False)):
        if own / trust[SERVICE] >= least or (row and own > trust[SERVICE]):
            break
        loads = {SERVICE: own} if question.sites.names else {}
        if question.targets:
            radar = _radar_demand(question, _payload_of(settings))
            loads[REVISIT] = revisit_load(orbits, pattern, *radar, least * trust[REVISIT])
        if (load := max(each / trust[name] for name, each in loads.items())) < least:
            best, least = (pattern.tolist(), loads), load
    return best


def _patterns(question: Question, satellites: int, failed: list[str]) -> Integers:
    """Every [planes phasing] that is allowed, in a random order that depends on the seed alone."""
    planes = np.array(question.choices.get(PLANES, range(1, satellites + 1)))
    patterns = [
        (count, phasing)
        for count in planes[satellites % planes == 0].tolist()
        for phasing in question.choices.get(PHASING, range(count))
        if phasing < count and f"{satellites}/{count}/{phasing}" not in failed
    ]
    rng = np.random.default_rng([question.scenario.seed, satellites])
    return rng.permutation(np.array(patterns, int).reshape(-1, 2))


def _hangs_over_earth(orbits: WalkerOrbits, patterns: Integers) -> Flags:
    """Whether each pattern keeps its satellites near a few ground tracks, and so neglects some longitudes.

    A pattern's density has a wave of j cycles along the orbits and k around the equator wherever j is a
    multiple of the satellites in a plane, and k + jF/(T/P) one of the planes. The wave stands nearly still if
    k is near j times the revolutions in a day.
    """
    (planes, phasings), revolutions = patterns.T[..., None], orbits.rate_rad_per_s / EARTH_RATE_RAD_PER_S
    along, in_plane = np.arange(1, 4), orbits.phases.shape[1] // planes
    offset = (along * revolutions + along // in_plane * phasings) % planes
    return np.asarray(((along % in_plane == 0) & (np.minimum(offset, planes - offset) < 2)).any(axis=1))


def _orbits(scenario: Scenario) -> WalkerOrbits:
    shell = scenario.constellation
    radius_km = wgs72.radiusearthkm + shell.altitude_km
    angles = np.arange(shell.satellites) * math.tau / shell.satellites
    return WalkerOrbits(
        radius_m=1e3 * radius_km,
        inclination_rad=math.radians(shell.inclination_deg),
        spread_rad=math.tau if shell.pattern == "delta" else math.pi,
        rate_rad_per_s=math.sqrt(wgs72.mu / radius_km**3),
        phases=np.array([np.cos(angles), np.sin(angles)]),
    )


def _payload_loads(scenario: Scenario) -> dict[str, float]:
    """The loads that no pattern changes. The flux is that of all the power in one beam, straight down."""
    link, shell, loads = scenario.link, scenario.constellation, {}
    if link.bandwidth_mhz > (link.band_mhz or math.inf):
        loads[BAND] = HOPELESS
    if (most_db := scenario.service.max_flux_dbw_m2_mhz) is not None:
        radiated_w = watts(scenario.array.power_dbm) * build_array(scenario.array, scenario.site.place).gain
        sphere_m2 = 4 * math.pi * (1e3 * shell.altitude_km) ** 2
        loads[FLUX] = radiated_w / (sphere_m2 * link.bandwidth_mhz) / from_db(most_db)
    if scenario.energy:
        try:
            bus_needs(scenario, walker([shell.model_copy(update={"satellites": 1})], DEFAULT_START))
        except InputError:
            loads[ENERGY] = HOPELESS
    return loads


def _rank_by_service(
    question: Question, settings: Settings, orbits: WalkerOrbits, patterns: Integers
) -> tuple[Integers, Floats]:
    """The best few patterns, best first, and the service's load under each."""
    places, allowed = _site_latitudes(question), 1 - question.scenario.service.share
    steps = {key: step for key, step in CALIBRATION_STEPS.items() if len(question.choices.get(key, ())) > 9}
    near = {key: step * round(settings[key] / step) for key, step in steps.items()}
    rule = _fix_rule(question, _payload_of(settings | near))
    most_places = MOST_PLACES / (10 if rule.range_m2 else 1)
    samples = min(MISSES_EXPECTED * len(places) / max(allowed, 1e-9), most_places)
    patterns = patterns[: PATTERNS_WITH_ERRORS if rule.range_m2 else None]
    allowed = max(allowed, 0.5 * len(places) / samples)  # so that a single miss fails a share of 1
    for kept, part, enough, wanted in ROUNDS:
        patterns, instants = patterns[:kept], math.ceil(part * samples / LONGITUDES) + 1
        enough = min(enough, 0.9 + 3 * allowed * part * samples / len(places))
        wanted = wanted if question.targets else wanted // 2  # the radar needs a choice
        shares = missed_shares(orbits, patterns, places, rule, instants, enough, AMPLE * allowed, wanted)
        # A brief look at the worst latitude is mostly chance, so the mean of all counts too.
        order = np.argsort(shares.max(axis=1) + (part < 1) * shares.mean(axis=1), kind="stable")
        patterns, shares = patterns[order], shares[order]
    return patterns, shares.max(axis=1) / allowed


def _payload_of(settings: Settings) -> Payload:
    return tuple(item for item in settings.items() if item[0] not in (SATELLITES, INCLINATION))


@lru_cache(maxsize=1)
def _site_latitudes(question: Question) -> Floats:
    return _on_meridian(_spread(np.abs(question.latitudes_deg), apart_deg=2.5), question)


def _on_meridian(latitudes_deg: Floats, question: Question) -> Floats:
    """Places on the zero meridian, as [latitude, position or vertical, xyz]."""
    places = [Place.from_degrees(each, 0, question.scenario.site.height_m) for each in latitudes_deg.tolist()]
    return np.array([(each.position_m, each.axes[2]) for each in places])


def _spread(latitudes_deg: Floats, apart_deg: float) -> Floats:
    """Some of the latitudes, about this far apart, with the least and the greatest among them."""
    given = np.unique(latitudes_deg)
    wanted = np.linspace(given[0], given[-1], math.ceil(np.ptp(given) / apart_deg) + 1)
    return np.unique(given[np.abs(given - wanted[:, None]).argmin(axis=1)])


@lru_cache(maxsize=1)
def _neighbours(question: Question) -> list[Integers]:
    """For each site, and then each target, the number of its kind that share its sky, itself among them."""
    points_m = [positions_m(each.points_deg) for each in (question.sites, question.targets) if each]
    return [KDTree(each).query_ball_point(each, SHARED_SKY_M, return_length=True) for each in points_m]


@lru_cache(maxsize=256)
def _fix_rule(question: Question, payload: Payload) -> FixRule:
    """The rule for these settings. The size of a range's error comes from a few frames with real beams."""
    scenario = question.scenario.replace(with_pattern(dict(payload)))
    service, silent, sources = scenario.service, int(scenario.sensing.is_silent), sources_of(scenario)
    rule = FixRule(
        sin_mask=math.sin(math.radians(scenario.site.mask_deg)),
        least_links=0 if "gnss" in sources else scenario.navigation.links_for_a_fix,
        most_links=scenario.group.size - silent,
        first_sender=silent,
        range_m2=0.0,
        gnss_per_m2=0.0,
        horizontal_m=service.horizontal_m or 1e12,
        vertical_m=service.vertical_m or 1e12,
    )
    if not service.is_set:
        return rule
    ratios = [
        variance_m2 / (covariance[0] + covariance[3])
        for toward, variance_m2 in _sampled_fixes(question, scenario, "leo")
        if len(toward) >= 4 and (covariance := fix_covariance(toward, rule._replace(range_m2=1.0)))
    ]
    rule = rule._replace(range_m2=float(np.median(ratios)) if ratios else 1e12)
    if "gnss" in sources and (of_gnss := [each for _, each in _sampled_fixes(question, scenario, "gnss")]):
        rule = rule._replace(gnss_per_m2=2 / float(np.median(of_gnss)))
    return rule


def _sampled_fixes(question: Question, scenario: Scenario, source: str) -> list[tuple[Floats, float]]:
    """For some frames with a fix from one source, the senders' directions and the horizontal variance.

    The sky is a typical one, and each satellite's power is shared as the sites would share it.
    """
    mask_rad, radius_km = math.radians(scenario.site.mask_deg), wgs72.radiusearthkm
    orbit_km = radius_km + scenario.constellation.altitude_km
    reach_rad = math.acos(radius_km * math.cos(mask_rad) / orbit_km) - mask_rad
    planes = min(math.ceil(math.sqrt(2 * CALIBRATION_IN_VIEW / (1 - math.cos(reach_rad)))), 60)
    changes: Settings = {SATELLITES: planes**2, PLANES: planes, PHASING: 1, INCLINATION: 60}
    changes |= {"site.latitude_deg": 35, "users.count": max(int(np.median(question.sites.ues)), 1)}
    changes |= {"navigation.sources": [source], "navigation.estimator": "snapshot", "output": {}}
    changes[POWER] = scenario.array.power_dbm - 10 * math.log10(np.median(_neighbours(question)[0]))
    if question.targets:  # then a site's group seldom senses
        changes["solver.design"] = "navigation_only"
    world = build_world(scenario.replace(changes), question.inputs)
    frames = ChosenFrames(world, spread_frames(world.scenario, min(CALIBRATION_FRAMES, scenario.time.frames)))
    records = (each.record for each in frames.evaluate(35, 0))
    series = series_of(world, records, ["horizontal_sigma_m", "satellite_position_m"])
    site = Place.from_degrees(35, 0)
    fixes = []
    for sigma_m, position_m in zip(series["horizontal_sigma_m"], series["satellite_position_m"], strict=True):
        lines_m = (position_m[scenario.sensing.is_silent :] - site.position_m) @ site.axes.T
        lines_m = lines_m[np.isfinite(lines_m[:, 0])]
        if np.isfinite(sigma_m).any():
            fixes.append((lines_m / np.linalg.norm(lines_m, axis=1, keepdims=True), np.nanmean(sigma_m**2)))
    return fixes


@lru_cache(maxsize=256)
def _radar_demand(question: Question, payload: Payload) -> tuple[RadarDemand, VisitRules]:
    """The targets as a few latitudes, each with the shortest revisit and greatest crowd of those near it."""
    assert question.targets
    scenario = question.scenario.replace(with_pattern(dict(payload)))
    _, points_deg, _, revisit_s = question.targets
    latitudes_deg, spare_w = np.abs(points_deg[:, 0]), watts(scenario.array.power_dbm)
    bands_deg = _spread(latitudes_deg, apart_deg=20)
    members = np.abs(latitudes_deg - bands_deg[:, None]).argmin(axis=0) == np.arange(len(bands_deg))[:, None]
    step_s = float(np.clip(revisit_s.min() / STEPS_A_REVISIT, 20, 180))
    visit_s, crowds = visit_frames(scenario) * scenario.time.frame_s, _neighbours(question)[1]
    if (energy := scenario.energy) and question.sites.names:  # which keep a satellite at its limit
        stored_w = 3600 * energy.battery_wh * (1 - energy.reserve) / 2 / (PASS_S + SPEND_OVER_S)
        income_w = max(SUNLIT_SHARE * energy.panel_w - energy.bus_w, 0)
        spare_w = min(spare_w, energy.amplifier_efficiency * (stored_w + income_w))
    demand = RadarDemand(
        places=_on_meridian(bands_deg, question),
        wanted=np.array([revisit_s[each].min() / step_s for each in members]),
        busy=np.array([crowds[each].max() * visit_s / step_s for each in members]),
        step_s=step_s,
        steps=int(np.clip(6 * revisit_s.max() / step_s, RADAR_STEPS, 10 * RADAR_STEPS)),
        spare_w=(scenario.network.sensing_share if question.sites.names else 1.0) * spare_w,
        slots=scenario.group.size,
    )
    return demand, build_visit_rules(build_world(scenario, question.inputs))

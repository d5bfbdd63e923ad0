"""The two models, each a table of defaults for the keys that a scenario leaves out.

The paper's defaults stand with the keys themselves, in the sections. `PHYSICAL` replaces some of them.
"""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from simulator.scenario.schema import Scenario

DESCRIPTIONS = {
    "physical": "physical",
    "paper": "paper (idealised: its numbers are not those of a system that could be built)",
}
L_BAND_MHZ = (1215.0, 1300.0)  # allocated both to satellite navigation and to spaceborne radar
KA_BAND_GHZ, KA_BAND_LOSS_DB = 35.0, 1.0  # of gas, cloud and light rain, one way
LEAST_AIR_LOSS_DB = 0.04  # of oxygen, which is all that is left in L band
DUAL_FREQUENCY_BELOW_GHZ = 10.0  # above it, a second frequency adds more noise than the ionosphere does
MOST_ANTENNAS_IN_SNAPSHOTS = 4096  # by default; those of larger arrays take gigabytes an hour


class Derived(NamedTuple):
    """A default that follows from other settings."""

    rule: str  # for the manual
    value: Callable[["Scenario"], Any]


def _air_loss_db(scenario: "Scenario") -> float:
    """Drops and vapour absorb as the square of the frequency."""
    wet_db = (KA_BAND_LOSS_DB - LEAST_AIR_LOSS_DB) * (scenario.link.carrier_ghz / KA_BAND_GHZ) ** 2
    return round(LEAST_AIR_LOSS_DB + wet_db, 3)


def _band_mhz(scenario: "Scenario") -> float:
    (low, high), link = L_BAND_MHZ, scenario.link
    return high - low if low < 1e3 * link.carrier_ghz < high else link.bandwidth_mhz


def _window_s(scenario: "Scenario") -> float:
    """Doppler alone needs a long window, as a range rate's noise falls with its length to the power 3/2."""
    timing, navigation = scenario.time, scenario.navigation
    if "range" in navigation.observables:
        return navigation.integration_s
    return min((timing.frame_us - timing.syn_us) / 1e6, 1.0)


PHYSICAL: dict[str, Any] = {
    "group.size": 8,
    "group.selection": "geometry",
    "array.nx": 36,
    "array.ny": 36,
    "array.element_gain_dbi": 5.0,
    "array.power_dbm": 43.0,
    "link.carrier_ghz": 1.2575,
    "link.bandwidth_mhz": 80.0,
    "link.band_mhz": Derived("85 in L band, else one channel", _band_mhz),
    "link.ue_gain_dbi": 3.0,
    "link.noise_temperature_k": 290.0,
    "weather.rain_mean_db": Derived("by the carrier: −1 at 35 GHz", lambda each: -_air_loss_db(each)),
    "weather.rain_variance_db2": Derived("(mean / 2)²", lambda each: _air_loss_db(each) ** 2 / 4),
    "weather.wind_mps": 7.0,
    "weather.attenuates_echo": True,
    "users.count": Derived(
        "`10`; `0` beside tracks or single UEs",
        lambda each: 0 if each.users.tracks or each.users.single else 10,
    ),
    "navigation.integration_s": Derived("`0.02`; with Doppler alone, the data subframe up to 1 s", _window_s),
    "navigation.errors": "full",
    "navigation.clock_drift": "estimated",
    "navigation.min_snr_db": 15.0,
    "navigation.code_interference": "noise",
    "navigation.ionosphere_correction": Derived(
        '`"dual_frequency"` under 10 GHz, else `"broadcast"`',
        lambda each: "dual_frequency" if each.link.carrier_ghz < DUAL_FREQUENCY_BELOW_GHZ else "broadcast",
    ),
    "sensing.min_detection": 0.9,
    "sensing.margin_db": None,
    "sensing.fluctuation": "swerling1",
    "sensing.noise_dbm": None,
    "sensing.rcs_dbsm": 30.0,
    "sensing.processing_gain_db": None,
    "sensing.dwell_s": 0.9,
    "sensing.heave_m": 0.5,
    "sensing.loss_db": 4.0,
    "sensing.surface": "sea",
    "sensing.polarisation": "horizontal",
    "sensing.duplex": Derived(
        '`"silent"`, unless nothing senses',
        lambda each: "full" if each.solver.design == "navigation_only" else "silent",
    ),
    "sensing.ambiguity_areas": 0,  # the code's sidelobes over the sea take their place
    "sensing.interference": "independent",
    "sensing.combining": "power",
    "sensing.code_rejection_db": None,
    "sensing.radius_km": Derived(
        "`3`; `0` with coherent combining", lambda each: 3.0 if each.sensing.combining == "power" else 0.0
    ),
    "sensing.false_alarm": Derived(
        "`0.0001`; `1e-06` with no search", lambda each: 1e-4 if each.sensing.radius_km else 1e-6
    ),
    "sensing.clutter_shape": Derived(
        "`3`; `1` on land", lambda each: 1.0 if each.sensing.surface == "land" else 3.0
    ),
    "knowledge.ue_position_m": 10.0,
    "knowledge.attitude_deg": 0.05,
    "knowledge.gain_db": 1.0,
    "knowledge.link_phase_deg": 10.0,
    "knowledge.element_phase_deg": 5.0,
    "output.radar": True,
    "output.beams_every": 0,  # a snapshot of a large array is large
}

# The paper has no GNSS and no buildings, so both models treat them as they really are.
WITH_GNSS: dict[str, Any] = {"navigation.errors": "full"}
AMONG_BUILDINGS: dict[str, Any] = {"city.reflections": True, "navigation.screening": "robust"}
AMONG_BUILDINGS |= {"navigation.min_snr_db": 15.0}  # or a receiver would track the faintest echo
WITH_LOG: dict[str, Any] = {"navigation.screening": "robust", "navigation.clock_drift": "estimated"}
WITHOUT_RANGES: dict[str, Any] = {"group.size": 12}  # Doppler alone has eight unknowns
WITH_PHASE: dict[str, Any] = {
    "navigation.estimator": "filter",
    "navigation.errors": "full",
    "navigation.ionosphere_correction": "dual_frequency",
    "navigation.troposphere_correlation_s": 259_200.0,  # so the wet delay wanders by 2 cm in an hour
}
WITH_PRECISE = {f"gnss.{each}_error_m": 0.02 for each in ("gps", "galileo", "beidou", "other")}
WITH_PRECISE |= {"navigation.orbit_error_m": 0.02, "navigation.clock_error_m": 0.02}
WITH_PRECISE |= {"gnss.correlation_s": 3600.0}  # what is left is mostly the orbit's, which changes slowly

# A key that is given displaces the default that would otherwise override it.
DISPLACED_BY = {"array.element_gain_dbi": "array.gain_dbi", "sensing.min_detection": "sensing.min_sainr_db"}


def missing_defaults(scenario: "Scenario", given: Iterable[str]) -> dict[str, Any]:
    """The dotted keys that a scenario leaves out, and to which its model gives another default.

    A `Derived` default reads the keys that are filled in before it, so it stays a rule here.
    """
    defaults = PHYSICAL.copy() if scenario.model == "physical" else {}
    defaults |= WITH_GNSS if scenario.gnss.is_present else {}
    defaults |= AMONG_BUILDINGS if scenario.city.has_buildings else {}
    defaults |= {"output.beams_every": 0} if scenario.array.antennas > MOST_ANTENNAS_IN_SNAPSHOTS else {}
    defaults |= WITH_LOG if any(ue.observations for ue in scenario.users.single) else {}
    defaults |= WITHOUT_RANGES if "range" not in scenario.navigation.observables else {}
    defaults |= WITH_PHASE if "phase" in scenario.navigation.observables else {}
    defaults |= WITH_PRECISE if scenario.gnss.corrections == "precise" else {}
    given = set(given)
    return {key: value for key, value in defaults.items() if not {key, DISPLACED_BY.get(key)} & given}

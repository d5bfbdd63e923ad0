from collections import Counter
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from benchmarks import network_yardsticks as yardsticks
from benchmarks.network_yardsticks import table
from scipy.special import diric

from simulator import InputError, load_scenario
from simulator.core.earth import Place
from simulator.engine.world import build_world
from simulator.orbits.propagation import Propagator
from simulator.orbits.sun import is_sunlit, longest_eclipse_s, toward_sun
from simulator.studies.network.planning import make_plan
from simulator.studies.network.schedules import BeamOutcome, gap_frames, held_frames, record_type, visits_in
from simulator.studies.network.spectrum import assign_channels, mean_pattern
from simulator.studies.network.study import build_study
from simulator.studies.network.tables import found
from simulator.studies.network.usage import Usage

CITIES, PORTS = found("europe_cities.csv"), found("europe_ports.csv")
TWINS = [[45, 9], [45, 9]]
SCATTERED = [[latitude, 7 * latitude - 170] for latitude in range(5, 50, 6)]
SMALL = {"satellites": 240, "planes": 20, "phasing": 3}


def planned(changes, sites=None, targets=None, rule=None):
    """The study, its frames, and the charge after each."""
    scenario = load_scenario("smoke", {"time.frame_s": 10, "time.duration_s": 300} | changes)
    study = build_study(scenario, sites, targets)
    frames = [frame for some in make_plan(study, Usage.empty(study), rule) for frame in some]
    return study, frames, np.array([each.charge for each in frames])


def held(frames):
    return Counter(target for frame in frames for target in frame.targets.tolist() if target >= 0)


@pytest.mark.parametrize("targets", [PORTS, None], ids=["ports", "own areas"])
@pytest.mark.parametrize("sharing", ["equal", "need"])
def test_no_power_receiver_or_target_is_booked_twice(sharing, targets):
    study, frames, _ = planned({"network.sharing": sharing, "network.visit_s": 30}, CITIES, targets)
    for frame in frames:
        load_w = np.bincount(frame.groups.ravel() + 1, frame.power_w.ravel())
        assert load_w[0] == 0 and load_w.max() <= 1 + 1e-12 and (frame.power_w >= 0).all()
        np.testing.assert_allclose(load_w[1 + frame.groups[: len(study.sites.names)]], 1)
        for booked in (frame.groups[frame.targets >= 0, 0], frame.targets[frame.targets >= 0]):
            assert len(set(booked)) == len(booked) > 1
    assert len(held(frames)) >= len(study.targets.names) - 2


def test_equal_shares_go_by_weight():
    for frame in planned({}, table("twins.csv", TWINS, weight=[1, 3]))[1]:
        np.testing.assert_allclose(frame.power_w, [[0.25] * 5, [0.75] * 5])


def test_need_gives_four_times_the_ues_four_times_the_power():
    for frame in planned({"network.sharing": "need"}, table("twins.csv", TWINS, ues=[2, 8]))[1]:
        np.testing.assert_allclose(frame.power_w, [[0.2] * 5, [0.8] * 5], rtol=1e-3)


def test_a_silent_receiver_is_given_no_power():
    frames = planned({"sensing.duplex": "silent", "sensing.min_sainr_db": 3}, CITIES, PORTS)[1]
    assert held(frames) and not any(frame.power_w[:, 0].any() for frame in frames)


def test_the_tasking_rule_says_who_goes_first():
    """One site's group for three targets."""
    sites, targets = table("site.csv", TWINS[:1]), table("near.csv", [[45, 9]] * 3, priority=[1, 5, 2])
    seen = []

    def never_the_first(requests):
        seen.append(requests)
        return np.where(requests.row == 0, np.nan, requests.age_s)

    assert held(planned({"network.tasking": "oldest"}, sites, targets)[1]) == {0: 10, 1: 10, 2: 10}
    assert held(planned({}, sites, targets)[1]) == {1: 30}
    assert held(planned({}, sites, targets, never_the_first)[1]) == {1: 15, 2: 15}
    assert seen[2].time_s == 20 and seen[2].age_s.tolist() == [20, 10, 0]
    assert seen[2].priority.tolist() == [1, 5, 2]
    with pytest.raises(InputError, match="a number for each of the 3 requests"):
        planned({}, sites, targets, lambda requests: None)


def longest_gaps_s(changes, targets, sites=None):
    """Of each target in a plan with frames of 10 s, and the number of its visits."""
    study, frames, _ = planned(changes, sites, targets)
    seen = [[each.frame for each in frames if n in each.targets] for n in range(len(study.targets.names))]
    return np.array([[10 * (np.diff([-1, *own, len(frames)]).max() - 1), len(own)] for own in seen]).T


def test_a_revisit_is_a_deadline_that_takes_few_visits():
    far = table("far.csv", [[40, 0]], revisit_min=[2])
    (gap_s,), (frames,) = longest_gaps_s({"network.visit_s": 20}, far)
    assert gap_s <= 120 and frames == 4


def test_a_target_takes_the_last_pass_before_its_deadline_and_a_looser_one_serves_no_fewer():
    """Among sparse passes, every target whose holes are short enough is served, and no other can be."""
    sparse = {
        "constellation": SMALL,
        "site.mask_deg": 35,
        "sensing.min_sainr_db": -50,
        "time.duration_s": 5400,
    }
    holes_s = longest_gaps_s(sparse | {"network.receivers": 99}, ports := table("ports.csv", SCATTERED))[0]
    served = []
    for wanted_s in (300, 600, 900, 1800):
        gaps_s, visits = longest_gaps_s(sparse | {"network.revisit_s": wanted_s}, ports)
        assert ((gaps_s <= wanted_s) == (holes_s <= wanted_s)).all()
        assert (visits <= 2.5 * 5400 / wanted_s).all()
        served.append(int((gaps_s <= wanted_s).sum()))
    assert served == sorted(served) and served[0] < served[-1] == len(SCATTERED)


def test_groups_that_find_no_free_channel_share_one_and_raise_each_others_noise():
    """Twin sites get equal beams, so the interference at each is the signal of the other."""
    scenario = load_scenario("smoke", {"time.duration_s": 1})
    world, twins = build_world(scenario, {}), table("twins.csv", TWINS)
    (apart,), (shared,) = (
        planned({"time.duration_s": 10, "link.band_mhz": band}, twins)[1] for band in (40, 39)
    )
    assert sorted(apart.channels) == [0, 1] and (apart.noise_rises == 1).all()
    state = Propagator(world.orbits.satellites, world.orbits.start).states(np.array([5.05]))[0]
    range_m = np.linalg.norm(state[shared.groups[0], 0, :3] - Place.from_degrees(45, 9).position_m, axis=1)
    budget = world.radio.budget
    received_w = (
        0.5 * world.radio.array.gain * budget.ue_gain * (budget.wavelength_m / (4 * np.pi * range_m)) ** 2
    )
    assert shared.channels.tolist() == [0, 0]
    np.testing.assert_allclose(shared.noise_rises[:, 0], 1 + received_w.sum() / budget.noise_w, rtol=1e-6)


def test_the_mean_pattern_is_that_of_a_square_array():
    """Against the array factor of 32 × 32 elements, averaged over rings about the beam's axis."""
    bearings = np.linspace(0, np.pi / 2, 400)
    for low, high in [(0, 0.03), (0.03, 0.1), (0.1, 0.25), (0.25, 0.5)]:
        sines = np.linspace(low, high, 200)
        along = np.pi * sines[:, None, None] * np.array([np.cos(bearings), np.sin(bearings)])
        exact = np.prod(diric(along, 32) ** 2, axis=1).mean(axis=1) @ sines
        ours = np.array([mean_pattern(np.sqrt(1 - each**2), 1024) for each in sines]) @ sines
        assert abs(10 * np.log10(ours / exact)) < 3.5, (low, 10 * np.log10(ours / exact))


def test_a_visit_whose_receiver_fails_starts_again():
    changes, targets = {"network.visit_s": 30, "network.revisit_s": 1e4}, table("far.csv", [[40, 0]])
    receiver = planned(changes, None, targets)[1][0].groups[0, 0]
    failure = {"constellation.failures": [{"satellite": int(receiver) + 1, "start_s": 10}]}
    groups = [each.groups[0] for each in planned(changes | failure, None, targets)[1] if each.targets.size]
    assert [receiver in each for each in groups] == [True, False, False, False]


def test_batteries_follow_their_balance_and_keep_their_reserve():
    energy = {"panel_w": 8.2, "battery_wh": 4.5, "reserve": 0.3, "amplifier_efficiency": 0.05, "bus_w": 5}
    changes = {"constellation": SMALL, "time.frame_s": 60, "time.duration_s": 12_000, "energy": energy}
    study, frames, charges = planned(changes, CITIES)
    design_s = 60 * np.arange(200) + 30.05
    position_m = Propagator(study.orbits.satellites, study.orbits.start).states(design_s)[0][..., :3]
    sun, charge_wh = toward_sun(study.orbits.start, design_s), np.full(240, 4.5)
    for f, frame in enumerate(frames):
        net_w = 8.2 * is_sunlit(position_m[:, f], sun[f]) - 5 - frame.load_w / 0.05
        charge_wh = np.minimum(charge_wh + net_w / 60, 4.5)
        np.testing.assert_allclose(4.5 * charges[f], charge_wh)
        assert (frame.load_w <= frame.budget_w + 1e-12).all()
    assert 0.3 <= charges.min() < 0.35


@pytest.mark.parametrize(
    ("energy", "message"), [({"battery_wh": 100}, "takes 130 Wh"), ({"panel_w": 200}, "takes 242 W")]
)
def test_a_bus_that_cannot_be_carried_is_refused(energy, message):
    with pytest.raises(InputError, match=message):
        planned({"energy": energy})


def test_the_sun_at_an_equinox_and_a_solstice_and_the_longest_eclipse():
    """The March equinox of 2026 is at 14:46 UTC, when the Sun runs 7.4 minutes behind the clock."""
    x, y, z = toward_sun(datetime(2026, 3, 20, 14, 46, tzinfo=UTC), np.zeros(1))[0]
    assert np.degrees([np.arcsin(z), np.arctan2(y, x)]) == pytest.approx([0, -(166 - 7.4) / 4], abs=0.03)
    z = toward_sun(datetime(2026, 6, 21, 8, 24, tzinfo=UTC), np.zeros(1))[0, 2]
    assert np.degrees(np.arcsin(z)) == pytest.approx(23.436, abs=0.01)
    study = build_study(load_scenario("smoke", {"constellation": SMALL}), None, None)
    elapsed_s = np.arange(0, 5736, 6.0)
    position_m = Propagator(study.orbits.satellites, study.orbits.start).states(elapsed_s)[0][..., :3]
    sun = toward_sun(study.orbits.start, elapsed_s)
    dark_s = 6 * sum(~is_sunlit(position_m[:, f], sun[f]) for f in range(len(sun)))
    assert dark_s.max() / 60 == pytest.approx(35.6, abs=0.25)
    assert longest_eclipse_s(study.orbits.satellites) / 60 == pytest.approx(35.6, abs=0.05)


def test_a_ring_of_three_groups_needs_more_channels_than_any_satellite_has_groups():
    groups = np.array([[0, 1], [1, 2], [2, 0], [3, -1], [-1, -1]])
    channels, loads = assign_channels(groups, 5, 9)
    assert sorted(channels) == [-1, 0, 0, 1, 2] and loads.tolist() == [2, 2, 2, 1, 0]
    assert sorted(assign_channels(groups, 5, 2)[0]) == [-1, 0, 0, 0, 1]


def test_a_visit_is_one_receiver_at_the_floor_for_long_enough():
    records = np.zeros(12, record_type(1))
    records["frame"], records["ids"][:, 0] = np.arange(1, 13), [7, 7, 7, 8, 8, 8, 8, 8, 8, 8, 9, 9]
    frames = held_frames(records, BeamOutcome(~np.isin(records["frame"], [7, 12]), {}))
    visits = visits_in(frames[frames["is_met"]], least_frames=2)
    assert visits.tolist() == [(0, 1, 4, 7), (0, 4, 7, 8), (0, 8, 11, 8)]
    assert gap_frames(visits, 20).tolist() == [1, 1, 9] and gap_frames(visits[:0], 20).tolist() == [20]


def test_revisit_agrees_with_tatc_to_two_per_cent():
    pytest.importorskip("tatc", reason="TAT-C is not installed: pip install tatc")
    points_deg = np.column_stack([np.linspace(-50, 56, 20), np.linspace(-170, 170, 20)])
    ratios = yardsticks.against_tatc({"time.duration_s": 43_200}, table("cities.csv", points_deg))[0]
    np.testing.assert_allclose(ratios.mean(axis=0), 1, atol=0.02)
    np.testing.assert_allclose(np.median(ratios, axis=0), 1, atol=0.002)


def test_the_rules_are_within_their_stated_gaps_of_the_optimum():
    ours, best = yardsticks.priority_against_optimum(Path(), seed=1)
    assert 0.9 * best <= ours <= best + 1e-6
    ours, best = yardsticks.oldest_against_optimum(Path(), seed=2)
    assert 0 < best <= ours <= 1.2 * best


@pytest.mark.long
def test_a_looser_revisit_serves_no_fewer_targets_when_they_compete_for_power():
    shell = {"satellites": 308, "planes": 28, "phasing": 19, "altitude_km": 900, "inclination_deg": 62}
    changes = {"model": "physical", "constellation": shell, "array.power_dbm": 46, "network.visit_s": 10}
    ports = table("ports.csv", np.random.default_rng(1).uniform([45, 0], [55, 15], (40, 2)))
    served = [
        (
            longest_gaps_s(changes | {"time.duration_s": 3600, "network.revisit_s": each}, ports)[0] <= each
        ).sum()
        for each in (150, 300, 450, 600, 900, 1200, 1800)
    ]
    assert served == sorted(served) and served[0] < served[-1] == 40

import numpy as np
import pytest
from helpers import simulated, smoke

import simulator

gymnasium = pytest.importorskip("gymnasium")
checker = pytest.importorskip("gymnasium.utils.env_checker")


@pytest.mark.parametrize("action", ["power", "beams"])
@pytest.mark.parametrize(
    "changes", [{}, {"city.preset": "dense", "constellation.satellites": 432}, {"site.latitude_deg": 85}]
)
def test_gymnasium_accepts_it(action, changes):
    checker.check_env(simulator.environment(smoke(changes, 5), action), skip_render_check=True)


def test_an_episode_of_the_solver_is_the_run_with_that_seed():
    environment, errors, is_over = simulator.environment(smoke(frames=6)), [], False
    environment.reset(seed=7)
    while not is_over:
        *_, is_over, info = environment.step(None)
        errors.append(info["pvt_error"])
    np.testing.assert_array_equal(errors, simulated({"seed": 7}, 6)["pvt_error"])


def reward_of(action, kind="power"):
    environment = simulator.environment("smoke", kind)
    seen, _ = environment.reset(seed=1)
    return environment.step(action(seen) if callable(action) else action)[1], environment.row


def test_an_action_splits_the_power_and_raw_beams_can_do_the_same():
    split = np.tile([30.0, *[2.0] * 5], (5, 1)) / 40
    reward, row = reward_of(split)
    np.testing.assert_allclose([row["sensing_power_w"], row["navigation_power_w"]], [[0.75] * 5, [0.25] * 5])
    raw, _ = reward_of(lambda seen: seen["channels"] * np.sqrt(split)[..., None, None], "beams")
    assert raw == pytest.approx(reward, abs=1e-4)


def test_neither_serving_one_ue_nor_dropping_the_radar_pays():
    fair, one_ue, no_radar = (np.tile([1.0, *[0.04] * 5], (5, 1)) for _ in range(3))
    one_ue[:, 2:], no_radar[:, 0] = 0, 0
    rewards = [reward_of(each)[0] for each in (None, fair, one_ue, no_radar)]
    assert rewards[0] > rewards[1] > max(rewards[2:])


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"navigation.estimator": "filter"},
        {"navigation.observables": ["doppler"], "group.size": 9},
        {"navigation.observables": ["range"], "navigation.velocity_weight": 0},
    ],
    ids=str,
)
def test_the_reward_follows_the_logged_bounds_that_have_a_weight(changes):
    weights = {"navigation.position_weight": 1, "navigation.velocity_weight": 0, "navigation.time_weight": 0}
    environment = simulator.environment(smoke(weights | changes, 3))
    environment.reset(seed=1)
    for _ in range(3):
        reward = environment.step(None)[1]
        assert reward == pytest.approx(np.log10(1e6 / environment.row["position_bound_m"] ** 2).mean())


def test_a_bad_action_is_named():
    with pytest.raises(simulator.InputError, match=r"of shape \(5, 6\)"):
        reward_of(np.ones(3))


def test_gymnasium_makes_it_by_name():
    made = gymnasium.make("simulator.learning:navsense/Beams-v0", scenario=smoke(frames=2), action="beams")
    assert "channels" in made.reset(seed=1)[0]


def test_an_episode_ends_on_the_observation_that_a_longer_one_goes_on_with():
    short, long = (simulator.environment(smoke(frames=frames)) for frames in (1, 2))
    short.reset(seed=3), long.reset(seed=3)
    (last, _, terminated, truncated, _), (following, *_) = short.step(None), long.step(None)
    assert truncated and not terminated
    np.testing.assert_equal(last, following)
    with pytest.raises(simulator.InputError, match="reset"):
        short.step(None)


@pytest.mark.parametrize("changes", [{"sensing.min_sainr_db": 19}, {"solver.design": "navigation_only"}])
def test_where_sensing_pauses_no_random_action_beats_the_solver(changes):
    environment, rewards = simulator.environment(smoke(changes, 1)), []
    for action in [None, *np.random.default_rng(1).random((5, 5, 6)) * [30, 1, 1, 1, 1, 1]]:
        environment.reset(seed=1)
        rewards.append(environment.step(action)[1])
        assert environment.row["sensing_power_w"].any() == (action is not None)
    assert rewards[0] > max(rewards[1:])


def test_a_policy_of_two_numbers_is_learnt_by_the_cross_entropy_method():
    environment = simulator.environment(smoke(frames=5))

    def mean_reward(policy, seed):
        (seen, _), rewards, is_over = environment.reset(seed=seed), [], False
        while not is_over:
            action = None
            if policy is not None:  # the sensing share, and an exponent on the links' weights
                links = seen["weight"] ** policy[1]
                shares = links / links.sum(axis=1, keepdims=True)
                action = np.c_[np.full(5, policy[0]), (1 - policy[0]) * shares]
            seen, reward, _, is_over, _ = environment.step(action)
            rewards.append(reward)
        return np.mean(rewards)

    rng, policy, spread = np.random.default_rng(1), np.array([0.3, 0.0]), 0.3
    for seed in range(4):
        tried = np.clip(rng.normal(policy, spread, (10, 2)), 0, 0.99)
        best = sorted(tried, key=lambda each: mean_reward(each, seed))[-3:]
        policy, spread = np.mean(best, axis=0), 0.7 * spread
    first, learnt, optimised = (mean_reward(each, 99) for each in ([0.3, 0.0], policy, None))
    assert first < learnt < optimised

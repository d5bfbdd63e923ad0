import numpy as np
import pytest
from helpers import simulated, smoke

import simulator

checker = pytest.importorskip("gymnasium.utils.env_checker")


@pytest.mark.parametrize("action", ["power", "beams"])
@pytest.mark.parametrize("changes", [{}, {"city.preset": "dense", "constellation.satellites": 432}])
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


def test_a_bad_action_is_named():
    with pytest.raises(simulator.InputError, match=r"of shape \(5, 6\)"):
        reward_of(np.ones(3))

"""Groups, powers and sensing areas that come from outside."""

from pathlib import Path

import numpy as np
import pytest
from helpers import simulated, smoke

from simulator import InputError, open_result
from simulator.core.earth import Place
from simulator.engine.handovers import Assignment
from simulator.runner import simulate

AREA, OTHER = Place.from_degrees(30.3, 120.2), Place.from_degrees(30.2, 120.1)
AT_AREA = {"sensing.latitude_deg": 30.3, "sensing.longitude_deg": 120.2, "output.beams_every": 1}


def planned(changes, plan, frames=6):
    simulate(smoke(AT_AREA | changes, frames), {}, Path("planned.h5"), plan=plan)
    return open_result("planned.h5")


@pytest.mark.parametrize("changes", [{}, {"array.nx": 8, "array.ny": 8}], ids=["default", "large"])
def test_a_share_of_the_power_gives_the_run_with_that_power(changes):
    weak = simulated(AT_AREA | changes | {"array.power_dbm": 27}, 6)
    ids = weak["satellite_id"].values
    result = planned(changes, lambda frame: Assignment(ids[frame].tolist(), [10**-0.3] * 5, AREA))
    for name in ["pvt_error", "sainr_db", "sainr_edge_db", "sensing_power_w", "navigation_power_w"]:
        np.testing.assert_allclose(result[name], weak[name], rtol=5e-3, err_msg=name)
    np.testing.assert_allclose((abs(result.beams["w"]) ** 2).sum("antenna"), result["sensing_power_w"])


def test_group_powers_and_area_change_from_frame_to_frame():
    ids = simulated(frames=1)["satellite_id"].values[0].tolist()
    plan = [
        Assignment(ids, [1, 0.5, 0.6, 0.7, 0.8], AREA),
        Assignment(ids, [0.1] * 5, None),
        Assignment(ids[:4], [1] * 4, OTHER),
        Assignment([], [], AREA),
    ]
    result = planned({}, plan.__getitem__, 4)
    spent_w = (result["sensing_power_w"] + result["navigation_power_w"]).values
    for frame, power_w in enumerate(each.power_w for each in plan):
        np.testing.assert_allclose(spent_w[frame, : len(power_w)], power_w, rtol=1e-2)
    np.testing.assert_allclose(result["sainr_db"], [10, np.nan, 10, np.nan], atol=1e-3)
    np.testing.assert_allclose(result.beams["target_position_m"][2], OTHER.position_m)
    assert result["status"].values.tolist() == [0, 0, 0, 3] and result.handovers["reason"].iloc[0] == "plan"


def test_a_satellite_out_of_view_is_refused():
    with pytest.raises(InputError, match=r"the plan gives frame 0 the satellites \[9999\]"):
        planned({}, lambda _: Assignment([9999], [1], None))

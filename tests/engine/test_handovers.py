import numpy as np
import pytest
from helpers import simulated, smoke

from simulator import InputError, Status
from simulator.core.earth import Place
from simulator.orbits.catalogue import load_satellites
from simulator.orbits.propagation import Propagator

LONDON = {"site.latitude_deg": 51.51, "site.longitude_deg": -0.13}


def test_without_hysteresis_the_group_is_the_highest_satellite_and_the_nearest():
    ids = simulated({"group.hysteresis_deg": 0, "group.hysteresis_km": 0}, frames=600)["satellite_id"].values
    state = Propagator(*load_satellites(smoke(), {})).states(np.arange(600) + 0.55)[0]
    local_m = Place.from_degrees(30.27, 120.16).local(state[..., :3])
    range_m = np.linalg.norm(local_m, axis=2)
    np.testing.assert_array_equal(ids[:, 0], (local_m[..., 2] / range_m).argmax(axis=0) + 1)
    np.testing.assert_array_equal(np.sort(ids), np.sort(range_m.argsort(axis=0)[:5].T + 1))


def test_hysteresis_saves_handovers():
    eager = simulated({"group.hysteresis_deg": 0, "group.hysteresis_km": 0}, frames=900)
    assert len(simulated({"group.hysteresis_deg": 10, "group.hysteresis_km": 200}, 900).handovers) < len(
        eager.handovers
    )


@pytest.mark.parametrize("changes", [{}, {"group.selection": "geometry"}, {"site.mask_deg": 38}], ids=str)
def test_replaying_the_log_gives_the_groups(changes):
    result = simulated(changes, frames=900)
    ids, by_time = result["satellite_id"].values, dict(list(result.handovers.groupby("time")))
    assert by_time.keys() <= set(result["time"].to_index())
    group, central = set(ids[0]), ids[0, 0]
    for time, row in zip(result["time"].to_index(), ids, strict=True):
        for event in by_time[time].itertuples() if time in by_time else ():
            if event.reason == "central":
                assert event.leaving == central
                central = event.joining
            else:
                group = group - {event.leaving} | {event.joining}
        assert group - {-1} == set(row) - {-1} and central == row[0]


def test_a_group_shrinks_to_four_and_then_is_an_outage():
    result = simulated({"site.mask_deg": 33, "site.radius_km": 0.1, "sensing.min_sainr_db": 5}, frames=900)
    serving = (result["satellite_id"].values >= 0).sum(axis=1)
    assert {3, 4, 5} <= set(serving) and {"set", "risen"} <= set(result.handovers["reason"])
    assert (result["status"].values[serving < 4] == Status.OUTAGE).all()
    assert (result["status"].values[serving == 4] == Status.CONVERGED).mean() > 0.95


@pytest.mark.long
def test_geometry_cuts_londons_99th_percentile_threefold_with_under_twice_the_handovers():
    nearest, chosen = (
        simulated(LONDON | {"group.selection": each}, frames=7200) for each in ("nearest", "geometry")
    )
    assert 3 * chosen["position_bound_m"].quantile(0.99) < nearest["position_bound_m"].quantile(0.99)
    assert len(chosen.handovers) <= 2 * len(nearest.handovers)
    assert (chosen["status"] == Status.CONVERGED).all()


def test_a_policy_from_python_chooses_the_group():
    def lowest_ids(view, group):
        return np.flatnonzero(view.usable)[:5]

    result = simulated(group_policy=lowest_ids)
    assert (np.diff(result["satellite_id"], axis=1) > 0).all()
    with pytest.raises(InputError, match="once each"):
        simulated(group_policy=lambda view, group: [0, 0, 0, 0])

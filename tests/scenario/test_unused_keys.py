import pytest
from helpers import datasets, smoke
from numpy.testing import assert_array_equal

from simulator import InputError, load_scenario, run, sweep
from simulator.scenario.loading import shipped_scenarios
from simulator.scenario.schema import KEYS
from simulator.scenario.unused_keys import unused_keys, warn_of_unused

SHELLS = {"constellation.shells": [{"satellites": 1296}]}
GNSS = {"gnss.systems": ["gps"], "navigation.estimator": "filter", "sensing.coherent_s": 0.5}
CLEAR = {"weather.model": "clear", "array.element_gain_dbi": 5, "sensing.min_detection": 0.5}


def test_a_key_with_no_effect_gets_one_warning_and_a_sweep_over_it_is_refused(caplog):
    run(smoke(SHELLS | {"constellation.altitude_km": 900}, 1), "run.h5")
    assert caplog.text.count("constellation.altitude_km has no effect with constellation.shells") == 1
    with pytest.raises(InputError, match=r"constellation\.altitude_km has no effect"):
        sweep(smoke(SHELLS, 1), {"constellation.altitude_km": [500, 600]}, "sweep")


@pytest.mark.parametrize(
    ("sources", "key", "values"),
    [("gnss", "sensing.min_sainr_db", [5, 15]), ("leo", "gnss.code_noise_m", [1, 9])],
)
def test_the_keys_of_a_source_that_is_not_used_have_no_effect(sources, key, values):
    scenario = smoke({"gnss.systems": ["gps"], "navigation.sources": [sources]}, 1)
    with pytest.raises(InputError, match=f"{key} has no effect"):
        sweep(scenario, {key: values}, "sweep")
    first, second = (datasets(run(scenario.replace({key: each}), f"{each}.h5")) for each in values)
    assert_array_equal(first["position_error_m"], second["position_error_m"])
    assert key not in unused_keys(scenario.replace({"navigation.sources": ["leo", "gnss"]}))


def test_a_key_that_counts_in_one_case_of_a_study_passes(caplog):
    scenario = smoke({"navigation.clock_error_m": 3})
    warn_of_unused([scenario, scenario.replace({"navigation.errors": "full"})])
    assert not caplog.text


@pytest.mark.parametrize("name", shipped_scenarios())
def test_the_shipped_scenarios_set_no_key_in_vain(name, caplog):
    scenario = load_scenario(name)
    warn_of_unused([scenario], is_network=True)
    assert not caplog.text


@pytest.mark.parametrize("changes", [SHELLS, GNSS, CLEAR], ids=["shells", "gnss", "clear"])
def test_changing_every_number_said_to_have_no_effect_changes_nothing(changes):
    scenario = smoke(changes, 3)
    numbers = [
        key for key in unused_keys(scenario) if isinstance(KEYS[key].default, float) and key.count(".") == 1
    ]
    changed = scenario.replace({key: 0.9 * KEYS[key].default for key in numbers})
    first, second = datasets(run(scenario, "first.h5")), datasets(run(changed, "second.h5"))
    assert len(numbers) > 25
    for name in first:
        assert_array_equal(first[name], second[name], err_msg=name)

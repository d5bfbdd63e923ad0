"""`simulator.environment`, which can be imported without the optional Gymnasium."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from simulator.core.errors import InputError
from simulator.scenario.loading import load_scenario
from simulator.scenario.schema import Scenario

if TYPE_CHECKING:
    from simulator.learning.beam_environment import BeamEnvironment


def environment(
    scenario: Scenario | str | Path, action: Literal["power", "beams"] = "power"
) -> "BeamEnvironment":
    """A Gymnasium environment for a scenario, or a file or name that `load_scenario` takes.

    An action is each satellite's split of its power over matched beams, or else the beams themselves.
    """
    if find_spec("gymnasium") is None:
        raise InputError("simulator.environment needs Gymnasium: `pip install gymnasium`, or the `gym` extra")
    from simulator.learning.beam_environment import BeamEnvironment

    return BeamEnvironment(scenario if isinstance(scenario, Scenario) else load_scenario(scenario), action)

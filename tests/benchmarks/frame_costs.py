"""What a frame costs in other scenarios, against a default frame."""

import time

import numpy as np

from benchmarks.city_files import write_city
from benchmarks.measuring import FOLDER, at_most, frame_s
from benchmarks.solver_costs import CLIFFS, random_changes
from simulator import Scenario
from simulator.engine.simulation import Simulation
from simulator.engine.world import World

RANDOM_SCENARIOS, THEIR_FRAMES = 400, 40


def compare(measure, cost_s, base_s, limit):
    at_most(measure, cost_s / base_s, limit, f"{cost_s * 1e6:,.0f} µs a frame against {base_s * 1e6:,.0f}")


def default_s():
    return frame_s(14_400, {})


def scale(options):
    crowded = (
        {"constellation.elements": options.catalogue}
        if options.catalogue
        else {"constellation.satellites": 10_656}
    )
    compare("a Starlink's satellites / 1,296", frame_s(14_400, crowded), default_s(), 2)
    compare("32×32 arrays / 4×4", frame_s(3600, {"array.nx": 32, "array.ny": 32}), default_s(), 4)
    compare("100 UEs / 10", frame_s(2000, {"users.count": 100}), default_s(), 10)
    compare("1,000 UEs / 10", frame_s(600, {"users.count": 1000}), default_s(), 100)


def features(_):
    compare("zero-forcing / default", frame_s(3600, {"solver.design": "zero_forcing"}), default_s(), 5)
    tracking = {"gnss.systems": ["gps", "galileo", "beidou"], "navigation.estimator": "filter"}
    compare("three GNSS and the filter / default", frame_s(3600, tracking), default_s(), 4)
    compare("urban_physical / default", frame_s(1200, {}, "urban_physical"), default_s(), None)
    write_city(city := FOLDER / "city.geojson", 50_000)
    built_s = frame_s(14_400, {"city.buildings": city, "city.preset": "open"}, "urban_canyon")
    compare("50,000 buildings / a preset canyon", built_s, frame_s(14_400, {}, "urban_canyon"), 2)


def cliffs(_):
    """A short run's frames, with its cold start and its first propagation. The slowest are timed again,
    as one of them may have compiled a kernel."""

    def cost_s(changes):
        simulation = Simulation(World(Scenario().replace(changes | {"time.duration_s": THEIR_FRAMES}), {}))
        began = time.perf_counter()
        return (max(time.perf_counter() for _ in simulation.records()) - began) / THEIR_FRAMES

    cases = [*CLIFFS, *map(random_changes, range(RANDOM_SCENARIOS))]
    costs_s = np.array([cost_s(each) for each in cases])
    for index in np.argsort(costs_s)[-30:]:
        costs_s[index] = cost_s(cases[index])
    compare(f"slowest of {len(cases)} random scenarios / default", costs_s.max(), default_s(), 30)
    print(f"  median {np.median(costs_s) * 1e6:.0f} µs; the slowest is {cases[costs_s.argmax()]}")

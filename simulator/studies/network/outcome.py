"""What the beams of one site, or of one target's own groups, came to."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simulator.results.files import staged
from simulator.studies.network.revisit import frames_of, visits_in
from simulator.studies.network.schedules import Schedule


class Outcome(NamedTuple):
    visits: np.ndarray  # of type `VISIT`
    # For each target that it held: [target, frames held, frames under the floor, frames of planned visits]
    misses: np.ndarray
    service: dict[str, float]  # a site's columns in sites.csv

    @classmethod
    def of(cls, schedule: Schedule, under: ArrayLike, least_frames: int, **service: float) -> "Outcome":
        """`under` holds the frames whose beams did not reach the floor."""
        counts: dict[int, np.ndarray] = {}

        def judged(records: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            is_under, targets = np.isin(records["frame"], under), records["target"]
            for target in np.unique(targets[targets >= 0]).tolist():
                own = is_under[targets == target]
                counts[target] = counts.get(target, 0) + np.array([len(own), own.sum()])
            return records, ~is_under

        visits = visits_in(map(judged, schedule.slabs()), least_frames)
        planned = visits_in(((each, each["target"] >= 0) for each in schedule.slabs()), least_frames)
        misses = [[target, *own, frames_of(planned, target)] for target, own in counts.items()]
        return cls(visits, np.array(misses, np.int64).reshape(-1, 4), service)

    @classmethod
    def load(cls, path: Path) -> "Outcome":
        with np.load(path) as saved:
            return cls(saved["visits"], saved["misses"], json.loads(saved["service"].item()))

    def save(self, path: Path) -> None:
        with staged(path) as draft, draft.open("wb") as file:
            np.savez(file, visits=self.visits, misses=self.misses, service=json.dumps(self.service))

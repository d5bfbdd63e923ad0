"""What `output.measurements` logs: each link's measurements, and the truth behind them."""

from typing import Any

import numpy as np

from simulator.core.types import Floats
from simulator.engine.steps.measuring import cn0_errors_db
from simulator.engine.steps.truth import Truth
from simulator.engine.world import World
from simulator.navigation.measurements import Observations


class LinkLog:
    """The links of some frames: all the slots, and then every GNSS satellite in use, in order of id.

    What a UE measures is [frame, ue, link], and NaN or 0 where a link gives no measurement.
    """

    def __init__(self, truth: Truth, sinr: Floats, observed: Observations, world: World) -> None:
        frame, (sky, paths, *_), slots = truth.frame, truth.signals, world.scenario.group.size
        of_slots = np.repeat([[-1], [0], [-1]], slots, axis=1)
        ids, self.system, self.prn = np.hstack([of_slots, world.receivers.gnss_in_use])
        columns, weight = np.arange(sinr.shape[1]), next(iter(observed.measurements.values())).weight
        with np.errstate(divide="ignore"):
            cn0_dbhz = 10 * np.log10(sinr * (world.scenario.link.bandwidth_mhz * 1e6))
        if world.receivers.uses_gnss and frame.gnss and truth.gnss:
            columns = np.r_[columns, slots + np.searchsorted(ids[slots:], frame.gnss.satellite_ids)]
            cn0_dbhz = np.concatenate([cn0_dbhz, truth.gnss.cn0_dbhz], axis=1)

        def placed(values: Any, missing: float = np.nan) -> Any:
            """Values [frame, link, ue] on the result's axes."""
            rows = np.full((len(sinr), sinr.shape[2], len(ids)), missing)
            rows[..., columns] = np.where(weight > 0, values, missing).swapaxes(1, 2)
            return rows

        self.state, self.satellite_id = (
            np.full((len(sinr), len(ids), 6), np.nan),
            np.tile(ids, (len(sinr), 1)),
        )
        self.state[:, columns], self.satellite_id[:, columns] = sky.state, sky.ids
        values = {name: each.value for name, each in observed.measurements.items()}
        self.range_m, self.rate_mps = (
            placed(values.get("range", np.nan)),
            placed(values.get("doppler", np.nan)),
        )
        self.weight, self.cn0_dbhz = placed(weight), placed(cn0_dbhz + cn0_errors_db(truth))
        east, north, up = np.moveaxis(frame.ues.local(sky.toward), -1, 0)
        self.azimuth_deg = placed(np.degrees(np.arctan2(east, north)) % 360)
        self.elevation_deg = placed(np.degrees(np.arctan2(up, np.hypot(east, north))))
        self.path, self.path_error_m = placed(paths.kind, 0), placed(paths.offsets[..., 0])

"""`navsense image`: the radar image of one frame of a result and its search, as a picture and as arrays.

The echoes come from the result's radar datasets, or else from a snapshot of its beams.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from simulator.core.constants import LIGHT_SPEED_MPS, from_db
from simulator.core.draws import stream
from simulator.core.earth import Place, to_geodetic
from simulator.core.errors import InputError
from simulator.core.types import Flags, Floats, Integers
from simulator.inputs.raster import read_raster
from simulator.inputs.text import read_bytes
from simulator.radio.arrays import array_axes, build_array
from simulator.results.files import claimed, staged, writable
from simulator.results.opening import Series, open_series
from simulator.scenario.schema import Scenario
from simulator.sensing import cfar, imaging
from simulator.sensing.budget import radar_budget
from simulator.sensing.clutter import ResolutionCells, build_clutter, group_cells
from simulator.sensing.echoes import Areas, echo_channels, trace_echoes
from simulator.sensing.imaging import Acquisition, Ground, Images
from simulator.sensing.levels import CellLevels, Levels, build_processing, cell_levels, echo_levels
from simulator.sensing.search import Search, area_cosines, build_search, plain_beam_gain, search_windows

MOST_PANELS = 6  # of single transmitters
PANEL_RANGE_DB = 25.0  # an echo this far under the strongest gets none


class FrameEchoes(NamedTuple):
    """What the receiver hears in one frame, from each transmitter that lights the area."""

    scenario: Scenario
    acquisition: Acquisition
    satellite_ids: Integers  # [transmitter]
    ground: ResolutionCells  # of all the slots
    senders: Integers  # the slots that may send, whether or not they light the area
    cells: CellLevels


def read_frame(path: Path, frame: int) -> FrameEchoes:
    """What the receiver hears in one frame of a result."""
    with open_series(path) as series:
        if not 0 <= frame < series.frames:
            raise InputError(f"{path}: has no frame {frame}; it holds {series.frames:,}, from 0")
        row, scenario = series.part(frame, frame + 1), series.scenario
        if frame not in (senses := np.flatnonzero(np.isfinite(series["sainr_db"]))):
            raise InputError(f"{path}: frame {frame} has no echo of a sensing beam{_nearest(senses, frame)}")
        ids = row["satellite_id"][row["satellite_id"] >= 0]
        state = np.hstack([row["satellite_position_m"][0], row["satellite_velocity_mps"][0]])[: len(ids)]
        if "echo_snr_db" in series:
            (target_m,), senders = row["target_position_m"], np.where(row["range_resolution_m"][0] >= 0)[0]
            levels = Levels(row["echo_snr_db"][:, : len(ids)], row["echo_interference_db"])
        elif row.size("snapshot"):
            senders = np.arange(int(scenario.sensing.is_silent), len(ids))
            (target_m,), levels = row["beams/target_position_m"], _levels_of_snapshot(row, state)
        else:
            raise InputError(
                f"{path}: frame {frame} has no snapshot of its beams{_nearest(series['beams/frame'], frame)}"
                ". A run with output.radar = true can image any frame"
            )
    slots, model = np.flatnonzero(np.isfinite(levels.snr_db)), build_clutter(scenario)
    filters = len(senders) if scenario.sensing.combining == "power" else 1
    ground = group_cells(state[None], target_m, model)
    cells, looks = cell_levels(ground, levels, filters, model.rcs_m2), radar_budget(scenario).looks
    snr_per_m2, even = cells.snr[0, slots] / model.rcs_m2, cells.even.item()
    sizes = np.array(ground[:3])[:, 0, slots]
    acquisition = Acquisition(state, Place.at(target_m), model.look, looks, slots, snr_per_m2, even, sizes)
    return FrameEchoes(scenario, acquisition, ids[slots], ground, senders, cells)


def _levels_of_snapshot(row: Series, state: Floats) -> Levels:
    """The echoes' levels in a series of one frame, from the snapshot of its beams."""
    scenario, slots = row.scenario, len(state)
    w, gain, coherence = (row[f"beams/{name}"][:, :slots] for name in ("w", "target_gain", "coherence"))
    array, places_m = build_array(scenario.array, scenario.site.place), row["beams/target_position_m"]
    areas = Areas(np.tile(places_m, (1, slots, 1, 1)), np.ones((1, slots, 1), complex), coherence[0])
    paths = trace_echoes(state[None], array_axes(array, state[None]), areas, np.ones((1, slots)), array)
    echoes = echo_channels(paths._replace(gain=gain[..., None].copy()), array, radar_budget(scenario).noise_w)
    return echo_levels(echoes, coherence[0], w, build_processing(scenario), row["sainr_db"])


def _nearest(frames: Any, frame: int) -> str:
    return f"; the nearest that has is {frames[np.abs(frames - frame).argmin()]}" if len(frames) else ""


class SearchedArea(NamedTuple):
    """One search for a ship that was put at random in the area, and what it found."""

    search: Search
    centre: Place
    ship: cfar.Ship
    found: cfar.Detections
    is_of_ship: Flags  # [detection]: the others are false alarms

    def degrees(self, places_m: Floats) -> Floats:
        """Latitudes and longitudes [..., 2] of places east and north of the centre."""
        return np.degrees(np.stack(to_geodetic(self.centre.ground(places_m))[:2], axis=-1))

    def arrays(self) -> dict[str, Any]:
        hypotheses = self.found.hypotheses
        return {
            "ship_deg": self.degrees(self.ship.place_m),
            "ship_velocity_mps": self.ship.velocity_mps,
            "detection_deg": self.degrees(hypotheses[:, :2]),
            "detection_velocity_mps": hypotheses[:, 2:],
            "detection_margin_db": self.found.margin_db,
            "detection_is_ship": self.is_of_ship,
        }

    def table(self) -> str:
        def row(name: str, state: Floats, remark: str) -> str:
            (latitude, longitude), (east, north) = self.degrees(state[:2]), state[2:]
            course_deg = np.degrees(np.arctan2(east, north)) % 360
            motion = f"{np.hypot(east, north):10.1f}{course_deg:11.0f}"
            return f"{name:<12}{latitude:9.4f}{longitude:11.4f}{motion}  {remark}"

        verdict = "found" if self.is_of_ship.any() else "missed"
        lines = ["             latitude  longitude  speed, m/s  course, °"]
        lines.append(row("ship", np.concatenate(self.ship), verdict))
        hypotheses, margins_db = self.found.hypotheses, self.found.margin_db
        for each, margin_db, is_ship in zip(hypotheses, margins_db, self.is_of_ship, strict=True):
            off_m = np.linalg.norm(each[:2] - self.ship.place_m)
            what = f"the ship, {off_m:.0f} m off" if is_ship else "a false alarm"
            lines.append(row("detection", each, f"{margin_db:.1f} dB over the threshold: {what}"))
        return "\n".join(lines)

    def draw(self, axes: Any) -> None:
        """Each place at its best velocity, with the ship and the detections marked."""
        found, step_m = self.found, self.search.step_m
        columns, rows = np.rint((found.places_m - found.places_m.min()) / step_m).astype(int).T
        level_db = np.full((rows.max() + 1,) * 2, np.nan)
        level_db[rows, columns] = found.best_db
        edges_km = np.array([-1, 1, -1, 1]) * len(level_db) * step_m / 2e3
        drawn = axes.imshow(level_db, cmap="gray", origin="lower", extent=edges_km, vmin=-5, vmax=3)
        axes.figure.colorbar(drawn, ax=axes, label="dB over the threshold", shrink=0.8)
        axes.plot(*self.ship.place_m / 1e3, "s", color="deepskyblue", mfc="none", ms=18, label="the ship")
        axes.plot(*found.hypotheses[:, :2].T / 1e3, "o", color="gold", mfc="none", ms=11, label="detections")
        axes.set(title="the search", xlabel="east, km", ylabel="north, km")
        axes.legend(loc="upper left", fontsize=8, markerscale=0.5, facecolor="0.3", labelcolor="white")


def search_frame(echoes: FrameEchoes, search: Search, rng: np.random.Generator) -> SearchedArea:
    """Puts a ship somewhere in the area, and looks for it. The beams are taken to be aimed at the centre."""
    acquisition, senders, scenario = echoes.acquisition, echoes.senders, echoes.scenario
    state, centre = acquisition.state[None], acquisition.area
    wavelength_m, bandwidth_hz, look_s = search.look
    aperture, gradients = acquisition.aperture(0.0, 2, 2), np.zeros((len(senders), 2, 4))
    for n, k in enumerate(senders.tolist()):
        early, late = aperture.gradients(k)  # half a look apart
        gradients[n, 0, :2] = (early + late) / 2 * bandwidth_hz / LIGHT_SPEED_MPS
        gradients[n, 1] = np.concatenate([2 * (late - early), (early + late) / 2 * look_s]) / wavelength_m
    widths_m = np.array(echoes.ground[:2])[..., senders]
    windows = search_windows(search, widths_m, np.ones(widths_m.shape[1:], bool))

    ship, array = cfar.draw_ship(search, rng), build_array(scenario.array, scenario.site.place)
    gain = plain_beam_gain(array, area_cosines(array, state, centre, ship.place_m[None, None]))[:, :, 1]
    snr, even, clutter = echoes.cells
    levels = CellLevels((snr * gain * gain[:, :1])[:, senders], even, clutter[:, senders])
    images = cfar.draw_images(search, gradients, levels, ship, rng)
    found = cfar.detect(search, windows, images)
    is_of_ship = cfar.is_of_ship(found, images, windows, ship, levels.snr[0])
    return SearchedArea(search, centre, ship, found, is_of_ship)


def write_image(
    result: Path, frame: int, out: Path, scene: Path | None = None, pixel_m: float | None = None
) -> str:
    """Writes `out`, and its arrays beside it as NAME.npz. Returns a table of what was measured."""
    if out.suffix.lower() != ".png":
        raise InputError(f"{out}: the picture is a PNG file; give --out a name that ends in .png")
    echoes = read_frame(result, frame)
    acquisition, scenario, search = echoes.acquisition, echoes.scenario, build_search(echoes.scenario)
    inputs = [result, scene, *scenario.input_files]
    picture = writable(out, inputs)
    title = f"Frame {frame}: {acquisition.looks} × {acquisition.look.duration_s:g} s from each transmitter"
    with claimed([out.with_suffix(".npz")], inputs) as (arrays,):
        if scene or pixel_m is not None:
            ground = imaging.raster_ground(acquisition, *_read_scene(scene, pixel_m))
        else:
            sigma0 = echoes.ground.sigma0[0, acquisition.slots]
            ground = imaging.point_targets(acquisition, sigma0, from_db(scenario.sensing.rcs_dbsm))
        rng = np.random.default_rng(stream(scenario.seed, "image", frame))
        images = imaging.form_images(acquisition, ground, rng)
        measured = _measure(echoes, ground, images)
        searched = search_frame(echoes, search, rng) if search and not scene else None
        stored = _arrays(ground, images) | measured | (searched.arrays() if searched else {})
        with staged(arrays) as draft, draft.open("wb") as file:
            np.savez(file, slot=acquisition.slots, **stored)
        with staged(picture) as draft:
            _figure(title, ground, images, measured, searched).savefig(draft, format="png", dpi=90)
    tables = _table(measured) + (f"\n\n{searched.table()}\n" if searched else "")
    files = f"picture     {out}\narrays      {out.with_suffix('.npz')}"
    return f"model       {scenario.description}\n{tables}\n{files}"


def _read_scene(scene: Path | None, pixel_m: float | None) -> tuple[Floats, float]:
    """The user's σ⁰ [row, column], and its pixel's size: the one given, or else the one that it states."""
    if scene:
        raster = read_raster(read_bytes(scene), str(scene))
        if 0 < (side_m := (raster.pixel_m or 0) if pixel_m is None else pixel_m) < 1e5:
            return raster.sigma0, side_m
    raise InputError("--scene and --pixel-m go together: a raster of σ⁰ in dB, and its pixel's size over 0 m")


def _measure(echoes: FrameEchoes, ground: Ground, images: Images) -> dict[str, Any]:
    """For each transmitter: what the run logs, and what its image shows.

    The background is the image's mean away from any point target.
    """
    acquisition, pixels_m = echoes.acquisition, ground.pixels_m
    (range_m, azimuth_m, cell_m2), widths_m = acquisition.cells, imaging.measured_widths_m(acquisition)
    distances_m = np.linalg.norm(pixels_m[:, :, None] - ground.points_m, axis=3)
    is_clear = (distances_m > 0.2 * np.ptp(pixels_m[0, :, 0])).all(axis=2)
    return {
        "satellite_id": echoes.satellite_ids,
        "echo_snr_db": 10 * np.log10(acquisition.snr_per_m2) + echoes.scenario.sensing.rcs_dbsm,
        "range_resolution_m": range_m,
        "measured_range_m": widths_m[0],
        "azimuth_resolution_m": azimuth_m,
        "measured_azimuth_m": widths_m[1],
        "nesz_db": -10 * np.log10(acquisition.snr_per_m2 * cell_m2),
        "measured_noise_db": 10 * np.log10(images.noise.mean(axis=(1, 2))),
        "measured_background_db": 10 * np.log10(images.each[:, is_clear].mean(axis=1)),
    }


def _arrays(ground: Ground, images: Images) -> dict[str, Any]:
    return {
        "east_m": ground.pixels_m[0, :, 0],
        "north_m": ground.pixels_m[:, 0, 1],
        "combined": images.combined.astype(np.float32),
        "images": images.each.astype(np.float32),
        "noise": images.noise.astype(np.float32),
        "points_m": ground.points_m,
        "points_dbsm": 10 * np.log10(ground.points_m2),
    }


def _table(measured: dict[str, Any]) -> str:
    row = "{:<10d}{:8.1f}{:10.3g}{:10.3g}{:12.3g}{:10.3g}{:10.1f}{:11.1f}{:16.1f}"
    header = (
        "satellite  SNR, dB  range, m  measured  azimuth, m  measured  NESZ, dB  noise, dB  background, dB"
    )
    return "\n".join([header, *(row.format(*each) for each in zip(*measured.values(), strict=True))])


def _figure(
    title: str, ground: Ground, images: Images, measured: dict[str, Any], searched: SearchedArea | None
) -> Figure:
    """The searched area, the combined image, and those of the transmitters with the strongest echoes."""
    ids, snr_db, nesz_db = measured["satellite_id"], measured["echo_snr_db"], measured["nesz_db"]
    shown = np.argsort(-snr_db)[:MOST_PANELS]
    shown = shown[snr_db[shown] > snr_db.max() - PANEL_RANGE_DB]
    columns = (len(shown) + 1) // 2
    large = 2 if searched else 1
    figure = Figure((6.2 * large + 2.5 * columns, 5.4), layout="constrained")
    figure.suptitle(title)
    grid = figure.add_gridspec(2, large + columns, width_ratios=[2.1] * large + [1] * columns)
    if searched:
        searched.draw(figure.add_subplot(grid[:, 0]))
    (west, south), (east, north) = ground.pixels_m[0, 0], ground.pixels_m[-1, -1]

    def draw(axes: Any, image: Floats) -> Any:
        level_db = 10 * np.log10(image / np.median(image))
        limits = {"vmin": lowest_db, "vmax": highest_db, "extent": (west, east, south, north)}
        return axes.imshow(level_db, cmap="gray", origin="lower", **limits)

    levels = np.quantile(images.combined, [0.02, 0.9995]) / np.median(images.combined)
    lowest_db, highest_db = np.maximum(10 * np.log10(levels), [-30, 6])
    whole = figure.add_subplot(grid[:, large - 1])
    whole.set(title="the centre, close up", xlabel="east, m", ylabel="north, m")
    figure.colorbar(draw(whole, images.combined), ax=whole, label="dB over the median", shrink=0.8)
    for place_m, rcs_m2 in zip(ground.points_m, ground.points_m2, strict=True):
        label = f"{10 * np.log10(rcs_m2):.0f} dBsm"
        whole.annotate(label, place_m, (8, 10), textcoords="offset points", color="gold", fontsize=9)
    for place, n in enumerate(shown):
        axes = figure.add_subplot(grid[place % 2, large + place // 2], xticks=[], yticks=[])
        axes.set_title(f"satellite {ids[n]}, NESZ {nesz_db[n]:.0f} dB", fontsize=9)
        draw(axes, images.each[n])
    return figure

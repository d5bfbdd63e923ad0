"""Every frame in which a UE misses the target, why it does, and single fixes in words.

A run logs why a fix is missing. For a poor fix, each possible cause gives an estimate of the error that would
be left without it, and the first is blamed whose removal would meet the target. Where the fix meets the
target already, the first is blamed whose removal would halve the error.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from simulator.analysis.criteria import gap_frames, limits_m, sources_of
from simulator.analysis.report.time_axis import time_text
from simulator.analysis.wording import counted, degrees, figure
from simulator.core.earth import to_geodetic
from simulator.core.status import FixStatus
from simulator.core.types import Flags, Floats, Integers
from simulator.results.opening import Series

POOR_PDOP, GOOD_PDOP = 4.0, 2.0
SIGMA_ALLOWANCE = 1.5  # among buildings, the σ of a fix is about this much over its median error without them
FILTER_ALLOWANCE = 3.0  # the same for a filter with GNSS, which loses little with the reflected signals
ENOUGH_DIRECT = 7  # signals for any other fix that is good without the reflected ones
SOME_REFLECTED, MANY_REFLECTED = 0.05, 0.2  # shares of a UE's signals; fewer seldom decide a miss
FILTER_MEMORY_S = 60.0
JAMMED_LINKS = 0.7  # times the usual number of GNSS links, which shows that a jammer has reached a UE
STORM_NOISE = 1.4  # times the usual σ of a range, which shows that a storm has reached a link

MOST_STRETCHES = 500
LINKS = {"leo": "usable_links", "gnss": "gnss_links"}  # the dataset that counts each source's


class Cause(NamedTuple):
    name: str
    colour: str
    meaning: str


CAUSES = [  # in the order in which they are tried
    Cause("indoors", "#999999", "No fix: the UE is inside a building."),
    Cause("jamming", "#8c564b", "A jammer takes GNSS signals from a UE that does well without it."),
    Cause("a storm", "#003f63", "A scripted storm weakens the links of a UE that does well outside it."),
    Cause("too few satellites", "#7b241c", "No fix: too few serve the site."),
    Cause("too few links", "#c0392b", "No fix: too many are blocked or under the mask."),
    Cause("weak links", "#cc79a7", "No fix: enough are in sight, but too few give a measurement."),
    Cause("singular geometry", "#000000", "No fix: enough links, in directions that fix no position."),
    Cause("filter short of links", "#d55e00", "The filter goes on with links that give no fix alone."),
    Cause("real signals", "#2e4053", "A receiver's log does not say why its measurements err."),
    Cause("reflections", "#8e44ad", "Signals arrive by way of walls, and so measure too long a range."),
    Cause("poor geometry", "#e69f00", f"The PDOP is over {POOR_PDOP:g}, and {GOOD_PDOP:g} would do."),
    Cause("reflections and other errors", "#c39bd3", "Without reflections, the fix might still miss."),
    Cause("range errors", "#5b2c6f", "Errors of the orbits, clocks and atmosphere outweigh the noise."),
    Cause("power spent on sensing", "#0072b2", "With the power that sensing takes, the noise would do."),
    Cause("noise", "#56b4e9", "The receiver's noise rules the error."),
    Cause("noise and range errors", "#6b7a8f", "Neither is to blame alone, or a filter logs them as one."),
]


def times_the_limit(run: Series) -> Floats:
    """Each fix's error over the target's limit, in the direction where that is most. NaN with no fix."""
    limits = limits_m(run.scenario.service)
    return np.max([run[name] / limit_m for name, limit_m in limits.items()], axis=0)


def causes_of(run: Series) -> Integers:
    """For each UE in each frame, [time, ue], the index in `CAUSES` of what most holds its fix back."""
    ratio = times_the_limit(run)
    allowed = np.where(ratio <= 1, ratio / 2, 1.0)  # times the limit, for the error without the cause
    with np.errstate(divide="ignore", invalid="ignore"):
        rules = _without_a_fix(run) | _with_a_fix(run, ratio, allowed)
        rules |= _of_events(run, ratio, allowed)
    applies = [rules.get(cause.name, False) for cause in CAUSES]
    return np.select(applies, np.arange(len(CAUSES), dtype=np.int8))


def during(run: Series, events: Iterable[Any]) -> Flags:
    """The frames [time] that any of these storms or jammers touches."""
    frame_s = run.scenario.time.frame_s
    start_s, touched = np.arange(run.frames) * frame_s, np.zeros(run.frames, bool)
    for each in events:
        touched |= (each.start_s < start_s + frame_s) & (start_s < each.start_s + (each.duration_s or np.inf))
    return touched


def serving_satellites(run: Series) -> Integers:
    return (run["satellite_id"] >= 0).sum(axis=1)


def _of_events(run: Series, ratio: Floats, allowed: Floats) -> dict[str, Any]:
    """Where a storm or a jammer is to blame: its effect shows, and the UE usually does well outside it."""

    def usual(values: Floats, frames: Flags) -> Any:
        if frames.all() or not frames.any():
            return np.nan
        return np.median(np.nan_to_num(values[~frames], nan=np.inf), axis=0)

    stormy = during(run, run.scenario.weather.storms)
    range_noise_m = run["position_bound_m"] / run["pdop"]
    is_hit = range_noise_m > STORM_NOISE * usual(range_noise_m, stormy)
    is_hit |= run["fix_status"] == FixStatus.WEAK_LINKS
    rules = {"a storm": stormy[:, None] & is_hit & (usual(ratio, stormy) <= allowed)}
    if "gnss" in sources_of(run.scenario):
        jammed, links = during(run, run.scenario.gnss.jammers), run["gnss_links"]
        is_hit = links <= JAMMED_LINKS * usual(links, jammed)
        rules["jamming"] = jammed[:, None] & is_hit & (usual(ratio, jammed) <= allowed)
    return rules


def _without_a_fix(run: Series) -> dict[str, Any]:
    status, is_leo_alone = run["fix_status"], sources_of(run.scenario) == ["leo"]
    group_is_short = serving_satellites(run) < run.scenario.navigation.links_for_a_fix
    return {
        "indoors": status == FixStatus.INDOORS,
        "too few satellites": (status == FixStatus.TOO_FEW_LINKS) & group_is_short[:, None] & is_leo_alone,
        "too few links": status == FixStatus.TOO_FEW_LINKS,
        "weak links": status == FixStatus.WEAK_LINKS,
        "singular geometry": status == FixStatus.SINGULAR_GEOMETRY,
    }


def _with_a_fix(run: Series, ratio: Floats, allowed: Floats) -> dict[str, Any]:
    scenario, users, pdop = run.scenario, run.scenario.users, run["pdop"]
    sigma_m = {f"{each}_error_m": run[f"{each}_sigma_m"] for each in ("horizontal", "vertical")}
    sigma_m["position_error_m"] = np.hypot(*sigma_m.values())
    # The error model leaves reflections out, so its σ tells what the error would be without them.
    expected = np.max([sigma_m[name] / limit for name, limit in limits_m(scenario.service).items()], axis=0)
    likely = np.fmax(ratio, SIGMA_ALLOWANCE * expected)  # the parts of an error may have cancelled
    noise = np.minimum(run["position_bound_m"] / sigma_m["position_error_m"], 1)  # its share of σ
    if scenario.navigation.errors != "full" and "gnss" not in sources_of(scenario):
        noise = np.ones_like(noise)
    elif scenario.navigation.estimator == "filter":
        noise = np.full_like(noise, np.nan)  # a filter's bound is its whole σ
    navigation_w = np.nansum(run["navigation_power_w"], axis=1, keepdims=True)
    # With all the power for navigation, this share of the noise's variance would be left.
    left = navigation_w / (navigation_w + np.nansum(run["sensing_power_w"], axis=1, keepdims=True))
    singles = enumerate(users.single, start=pdop.shape[1] - users.count - len(users.single))
    return _of_reflections(run, ratio, expected, allowed) | {
        "filter short of links": np.isnan(pdop),
        "real signals": np.isin(run["ue"], [m for m, ue in singles if ue.observations]),
        "poor geometry": (pdop > POOR_PDOP) & (ratio * GOOD_PDOP / pdop <= allowed),
        "range errors": (noise**2 < 0.5) & (likely * noise <= allowed),
        "power spent on sensing": (left < 0.5) & (likely * np.sqrt(1 - noise**2 * (1 - left)) <= allowed),
        "noise": likely * np.sqrt(1 - noise**2) <= allowed,
        "noise and range errors": True,
    }


def _of_reflections(run: Series, ratio: Floats, expected: Floats, allowed: Floats) -> dict[str, Any]:
    """Where reflections are to blame, alone or with others. `expected` is σ, over the target's limit."""
    links = np.maximum(sum(run[LINKS[source]] for source in sources_of(run.scenario)), 1)
    if "reflected_links" in run:
        share = run["reflected_links"] / links
        can_do_without = links - run["reflected_links"] >= ENOUGH_DIRECT
    else:  # a result of format 3 does not count them
        share, can_do_without = np.full(links.shape, float(run.scenario.city.reflections)), True
    allowance = SIGMA_ALLOWANCE
    if run.scenario.navigation.estimator == "filter":  # it remembers them
        half = int(FILTER_MEMORY_S / run.scenario.time.frame_s / 2)
        share = uniform_filter1d(share, 2 * half + 1, axis=0, mode="nearest", origin=half).round(6)
        if "gnss" in sources_of(run.scenario):
            allowance, can_do_without = FILTER_ALLOWANCE, True
    are_many = (share > MANY_REFLECTED) & (expected <= allowance * allowed)
    is_unexplained = (share > 0) & (ratio > 3 * expected) & (expected <= allowed)  # by the error model
    return {
        "reflections": (are_many | is_unexplained) & can_do_without,
        "reflections and other errors": share > SOME_REFLECTED,
    }


class Stretch(NamedTuple):
    """Consecutive frames of one UE, or of the group if `ue` is None, as the page lists and links them."""

    frame: int
    frames: int
    ue: int | None
    start: str
    cause: Cause


class Description(NamedTuple):
    """One UE in one frame, in words."""

    when: str  # and who
    where: str
    errors: str
    links: str
    outcome: str


class Misses:
    """How each UE stands to the target in each frame, and why."""

    def __init__(self, run: Series) -> None:
        self._run, self.ratio, self.causes = run, times_the_limit(run), causes_of(run)
        self.missed = ~(self.ratio <= 1)  # [time, ue]
        found = (CAUSES[n] for n in np.unique(self.causes[self.missed]))
        counts = [(cause, self.due_to(cause).sum(axis=0)) for cause in found]
        self.by_cause = dict(sorted(counts, key=lambda each: -each[1].sum()))  # frames [ue], most first

    def due_to(self, cause: Cause) -> Flags:
        """The misses [time, ue] that have this cause."""
        return self.missed & (self.causes == CAUSES.index(cause))

    def worst_fix(self) -> tuple[Stretch, Description] | None:
        """The fix that is furthest from the target, or None if the run has no fix."""
        if np.isnan(self.ratio).all():
            return None
        frames, ues = np.unravel_index([np.nanargmax(self.ratio)], self.ratio.shape)
        return self._stretch(frames[0], 1, ues[0]), next(self.describe(frames, ues))

    def longest_gaps(self) -> list[Stretch]:
        """The stretches in which one UE misses the target, longest first, each with its usual cause."""
        lasts, ues = np.nonzero(self.missed & np.diff(self.missed, axis=0, append=False))
        lengths = gap_frames(self.missed)[lasts, ues]
        order = np.argsort(-lengths, kind="stable")[:MOST_STRETCHES]
        return [self._stretch(lasts[n] + 1 - lengths[n], lengths[n], ues[n]) for n in order]

    def describe(self, frames: Integers, ues: Integers) -> Iterator[Description]:
        """The fixes of these UEs in these frames, in words."""
        run, sources = self._run, sources_of(self._run.scenario)
        limits = limits_m(run.scenario.service)
        shown = dict.fromkeys([*limits, "horizontal_error_m", "vertical_error_m"])
        places_deg = np.degrees(to_geodetic(run["ue_position_m"][frames, ues])[:2]).T
        for frame, ue, (latitude_deg, longitude_deg) in zip(frames, ues, places_deg, strict=True):
            errors = [_error(name, run[name][frame, ue], limits.get(name)) for name in shown]
            counts = [int(run[LINKS[each]][frame, ue]) for each in sources]
            links = [counted(n, f"{source.upper()} link") for source, n in zip(sources, counts, strict=True)]
            if np.isfinite(pdop := run["pdop"][frame, ue]):
                links.append(f"PDOP {figure(pdop)}")
            if "reflected_links" in run and (reflected := run["reflected_links"][frame, ue]):
                verb = "was" if reflected == 1 else "were"
                links.insert(0, f"{reflected} of {sum(counts)} signals {verb} reflected")
            cause = CAUSES[self.causes[frame, ue]]
            yield Description(
                when=f"{time_text(run, frame)} UTC, {run['ue_name'][ue]}",
                where=degrees(latitude_deg, longitude_deg, digits=5),
                errors=", ".join(filter(None, errors)) or "no fix",
                links=", ".join(links),
                outcome=f"missed: {cause.name}" if self.missed[frame, ue] else "target met",
            )

    def _stretch(self, frame: int, frames: int, ue: int) -> Stretch:
        cause = CAUSES[np.bincount(self.causes[frame : frame + frames, ue]).argmax()]
        return Stretch(int(frame), int(frames), int(ue), time_text(self._run, frame), cause)


def _error(name: str, error_m: float, limit_m: float | None) -> str:
    text = f"{name.removesuffix('_error_m')} {figure(error_m)} m" if np.isfinite(error_m) else ""
    return f"{text} (limit {limit_m:g} m)" if limit_m is not None and error_m > limit_m else text

"""The study's three tables, and the lines that close the study."""

import csv
from functools import lru_cache
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simulator.analysis.criteria import is_meant_to_sense
from simulator.analysis.tidy import as_cell, save_table
from simulator.analysis.wording import counted, figure, seconds, share
from simulator.core.constants import MICROSECONDS
from simulator.core.types import Floats, Integers
from simulator.radio.flux import flux_limit_dbw_m2_mhz, flux_text
from simulator.results.files import staged
from simulator.studies.coverage.quantities import FLUX, gives_flux
from simulator.studies.network.causes import RADAR_OFF, site_cause, target_cause
from simulator.studies.network.folder import Folder
from simulator.studies.network.schedules import AS_PLANNED, HELD, gap_frames, held_frames, visits_in
from simulator.studies.network.spectrum import UNLIMITED, channels_in_band
from simulator.studies.network.study import Study
from simulator.studies.network.usage import Usage

_PLAN_COLUMNS = {  # of sites.csv, by their names in `Usage`
    "power": "power_share",
    "sharers": "groups_per_satellite",
    "visits": "visits_power_share",
    "withheld": "withheld_power_share",
}


class Findings(NamedTuple):
    study: Study
    usage: Usage
    sites: pd.DataFrame
    targets: pd.DataFrame
    has_beams: bool

    @property
    def alone(self) -> str:
        """What a site's `alone_` figures mean, in words."""
        rest = (
            " and a channel of its own"
            if self.study.has_own_areas
            else ", a channel of its own and no sensing"
        )
        return f"with its satellites' full power{rest}"

    @property
    def in_time(self) -> pd.Series:
        """For each target that wants a revisit of more than 0, whether it was visited and never overdue."""
        targets = self.targets[self.targets["wanted_revisit_s"] > 0]
        return (targets["max_revisit_s"] <= targets["wanted_revisit_s"]) & (targets["visits"] > 0)

    @property
    def ranked_sites(self) -> pd.DataFrame:
        """The sites, worst first: by their share of fixes, to the per cent, and then by error.

        With no beams they go by power.
        """
        sites = self.sites
        if not len(sites):
            return sites
        if not self.has_beams:
            return sites.sort_values("power_share", na_position="first", kind="stable")
        errors_m = sites["position_error_p95_m"].fillna(np.inf)
        return sites.iloc[np.lexsort([-errors_m, sites["availability"].round(2)])]

    @property
    def ranked_targets(self) -> pd.DataFrame:
        """The targets, worst first: those never visited, and then by how far the longest gap is over what is
        wanted.
        """
        spare_s = self.targets["wanted_revisit_s"] - self.targets["max_revisit_s"]
        return self.targets.iloc[np.lexsort([spare_s, self.targets["visits"] > 0])]


def find(study: Study, folder: Folder, has_beams: bool) -> Findings:
    """Gather a study's findings from its folder, and write its three tables there."""
    usage = folder.usage()
    sites = _sites(study, folder, usage, has_beams)
    with staged(folder.root / "visits.csv") as draft, draft.open("w", encoding="utf-8", newline="") as file:
        targets = _targets(study, folder, usage, has_beams, csv.writer(file, lineterminator="\n"))
    save_table(sites, folder.root / "sites.csv", "%.10g")
    save_table(targets, folder.root / "targets.csv", "%.10g")
    return Findings(study, usage, sites, targets, has_beams)


def _places(points_deg: Floats) -> dict[str, Floats]:
    north, east = points_deg.T
    return {"latitude": north, "longitude": east - 360 * (east > 180)}


def _flux(study: Study, found: list[float] | float) -> dict[str, Any]:
    """The columns of each place's greatest flux, and of the band's limit, which may be unknown."""
    limit = flux_limit_dbw_m2_mhz(study.scenario.link.carrier_ghz)
    return {FLUX: found, "flux_limit_dbw_m2_mhz": limit or np.nan} if gives_flux(study.scenario) else {}


def _sites(study: Study, folder: Folder, usage: Usage, has_beams: bool) -> pd.DataFrame:
    scenario, (names, points_deg, ues, weights) = study.scenario, study.sites
    others = scenario.users.total - scenario.users.count
    table = pd.DataFrame({"name": names, **_places(points_deg), "ues": ues + others, "weight": weights})
    if not names:
        return table
    services = [folder.outcome(site).service if has_beams else {} for site in range(len(names))]
    if has_beams:
        figures = pd.DataFrame(services)
        table = table.join(
            figures[[run + key for key in services[0] if f"alone_{key}" in figures for run in ("", "alone_")]]
        )
        table["error_ratio"] = table["position_error_median_m"] / table["alone_position_error_median_m"]
    sums = pd.DataFrame(usage.sites)
    means = sums.div(sums["links"], axis=0).assign(too_few=sums["too_few"] / scenario.time.frames)
    table = table.join(means[list(_PLAN_COLUMNS)].rename(columns=_PLAN_COLUMNS))
    if channels_in_band(scenario) < UNLIMITED:
        table["noise_rise_db"] = 10 * np.log10(means["noise_rise"])
    causes = list(map(site_cause, services, means.to_dict("records")))
    if not has_beams:
        return table.assign(cause=causes)
    flux = _flux(study, [each.get(FLUX, np.nan) for each in services])
    return table.assign(**flux, cause=causes, file=[f"sites/{path.name}" for path in folder.results])


def _targets(study: Study, folder: Folder, usage: Usage, has_beams: bool, visits_file: Any) -> pd.DataFrame:
    """The table of targets.

    A target's visits are those of its own groups and of its site's, and are written to `visits_file` as they
    are found.
    """
    timing, senses, rows = study.scenario.time, is_meant_to_sense(study.scenario), []
    owners = set(folder.owners if senses else [])

    @lru_cache(maxsize=4)
    def read(owner: int) -> tuple[np.ndarray, float]:
        outcome = folder.outcome(owner) if has_beams else AS_PLANNED
        return held_frames(folder.schedule(owner), outcome), outcome.service.get(FLUX, np.nan)

    def in_seconds(frames: Integers) -> Floats:
        return frames.astype(np.int64) * timing.frame_us / MICROSECONDS

    visits_file.writerow(["target", "start_s", "end_s", "receiver"])
    for target, (name, point_deg, priority, wanted_s) in enumerate(zip(*study.targets, strict=True)):
        host = int(study.hosts[target])
        found = [read(owner) for owner in {host, len(study.sites.names) + target} & owners]
        held = np.concatenate([np.empty(0, HELD), *(each[each["target"] == target] for each, _ in found)])
        planned, visits = (visits_in(each, study.visit_frames) for each in (held, held[held["is_met"]]))
        columns = in_seconds(visits["start"]), in_seconds(visits["end"]), visits["receiver"]
        visits_file.writerows(zip(repeat(as_cell(name)), *(each.tolist() for each in columns)))
        gaps_s = in_seconds(gap_frames(visits, timing.frames))
        lengths = ((each["end"] - each["start"]).sum() for each in (planned, visits))
        cause = target_cause(usage.refusals[target], len(held), *lengths) if senses else RADAR_OFF
        rows.append(
            {
                "name": name,
                "visits": len(visits),
                "mean_revisit_s": gaps_s.mean() if gaps_s.size else 0.0,
                "max_revisit_s": (longest_s := gaps_s.max(initial=0.0)),
                "wanted_revisit_s": wanted_s,
                "priority": priority,
                **_places(point_deg),
                "site": study.sites.names[host] if host >= 0 else "",
                "floor_met_share": held["is_met"].mean() if len(held) and has_beams else np.nan,
                **(_flux(study, np.fmax.reduce([np.nan, *(flux for _, flux in found)])) if has_beams else {}),
                "cause": cause if longest_s > wanted_s or not len(visits) else "",
            }
        )
    return pd.DataFrame(rows)


def closing_lines(findings: Findings) -> dict[str, str]:
    """The lines that the command prints, by their labels."""
    study, usage, sites, targets, has_beams = findings
    lines, link = {"model": study.scenario.description}, study.scenario.link
    if len(sites):
        power = f"{share(sites['power_share'].fillna(0).mean())} of their satellites' power"
        lines["sites"] = f"{len(sites):,}, with {power}"
    if len(sites) and has_beams:
        errors_m = (sites[f"{each}position_error_median_m"].dropna() for each in ("", "alone_"))
        shared, alone = (f"{figure(each.median())} m" if len(each) else "no fix" for each in errors_m)
        lines["navigation"] = f"median error of the median site {shared}; {findings.alone}, {alone}"
    if has_beams and study.has_own_areas and is_meant_to_sense(study.scenario):
        shared, alone = (share(sites[f"{each}sensing_share"].mean()) for each in ("", "alone_"))
        lines["sensing"] = f"succeeds in {shared} of the sites' frames; {findings.alone}, {alone}"
    visits = counted(int(targets["visits"].sum()), "visit") + ("" if has_beams else " planned")
    lines["targets"] = f"{len(targets):,}, with {visits}; {(targets['visits'] == 0).sum():,} never visited"
    longest_s = targets["max_revisit_s"]
    lines["revisit"] = f"longest gap: median {seconds(longest_s.median())}, worst {seconds(longest_s.max())}"
    if len(in_time := findings.in_time):
        lines["revisit"] = f"{in_time.sum():,} of {len(in_time):,} in time; {lines['revisit']}"
    groups = counted(int(usage.steps["most_groups"].max()), "group")
    lines["channels"] = f"{usage.channels:,}, for up to {groups} on a satellite"
    if link.band_mhz is not None:
        lines["channels"] += f"; the band of {link.band_mhz:g} MHz holds {channels_in_band(study.scenario):,}"
    if "noise_rise_db" in sites and (rise_db := sites["noise_rise_db"].max()) > 0:
        lines["channels"] += f", and sharing raises a site's noise by up to {rise_db:.2f} dB"
    fluxes = [value for table in (sites, targets) if FLUX in table for value in table[FLUX].dropna()]
    if fluxes:
        lines["flux"] = f"at most {flux_text(max(fluxes), link.carrier_ghz)}"
    return lines | {"batteries": _batteries(findings)}


def _batteries(findings: Findings) -> str:
    """What the batteries cost. They withhold power long before they are empty, so their charge does not
    say."""
    if not findings.study.scenario.energy:
        return "not modelled: energy is unlimited"
    sites, lowest = findings.sites, share(findings.usage.steps["least_charge"].min())
    if not len(sites):
        return f"lowest charge {lowest}"
    withheld = sites["withheld_power_share"].fillna(0)
    if withheld.max() < 5e-5:
        return f"withhold no power from any site; lowest charge {lowest}"
    worst = " ".join(sites["name"][withheld.idxmax()].split())
    return f"withhold up to {share(withheld.max())} of a site's power ({worst}); lowest charge {lowest}"

"""The files of a study, and how far it has come."""

import itertools
import json
import math
import os
import re
import shutil
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from simulator.core.errors import InputError, log
from simulator.results.datasets import DATASETS
from simulator.results.files import named_in_errors, staged, to_disk
from simulator.results.layout import dataset_shapes
from simulator.results.opening import is_finished, opened
from simulator.studies.network.schedules import BeamOutcome, Schedule, record_type
from simulator.studies.network.study import Study
from simulator.studies.network.tables import distinct
from simulator.studies.network.usage import Usage

TABLES = ("sites.csv", "targets.csv", "visits.csv")
MOST_NAME_BYTES = 120
_WINDOWS_DEVICES = re.compile(r"(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\..*)?", re.IGNORECASE)


class Folder:
    """The files of a study. The plan, and what each owner's beams came to, are in `plan.DIGEST`."""

    def __init__(self, root: Path, study: Study) -> None:
        self.root, self.plan, self._study = root, root / f"plan.{study.digest}", study
        self._usage = self.plan / "usage.npz"  # which is written last, and so marks a finished plan
        self.results = [root / "sites" / f"{name}.h5" for name in file_names(study.sites.names)]
        self.outputs = [root / name for name in (*TABLES, "report.html")]

    def make_room(self, has_beams: bool) -> None:
        """Check the disk and the sites' folder, and move another study's files to earlier.1, and so on."""
        site_files = [each for each in self.root.glob("sites/*") if not each.name.startswith(".")]
        plans_of = {path: _plan_name(path) for path in site_files}
        is_begun, names = self.plan.is_dir(), {path.name.casefold() for path in self.results}
        for path, name in plans_of.items():
            is_foreign = not name or (is_begun and name != self._study.plan_name)
            if is_foreign and path.name.casefold() in names:
                raise InputError(f"{path}: is not this study's result; move it away, or choose another --out")
            if is_foreign:
                log.warning("%s: is no result of this study, and is left as it is", path)
        if is_begun:
            return
        self._check_disk(has_beams)
        plans = [each for each in self.root.glob("plan.*") if re.fullmatch(r"plan\.[0-9a-f]{10}", each.name)]
        if earlier := [*plans, *filter(plans_of.get, site_files), *filter(Path.exists, self.outputs)]:
            folders = (self.root / f"earlier.{number}" for number in itertools.count(1))
            kept = next(each for each in folders if not each.exists())
            for path in earlier:
                os.renames(path, kept / path.relative_to(self.root))
            log.info("the files of the earlier study are kept in %s", kept)
        self.plan.mkdir()

    def _check_disk(self, has_beams: bool) -> None:
        study = self._study
        needed = study.plan_records * record_type(study.scenario.group.size).itemsize
        if has_beams and self.results:
            shapes = dataset_shapes(study.site_world(int(study.sites.ues.argmin())))
            for name, shape in shapes.items():
                if DATASETS[name].axes[:1] == ("time",):
                    needed += len(self.results) * math.prod(shape) * np.dtype(DATASETS[name].dtype).itemsize
        if needed > (free := shutil.disk_usage(self.root).free):
            raise InputError(
                f"{self.root}: the study needs at least {needed / 1e9:,.1f} GB, and its disk has "
                f"{free / 1e9:,.1f} GB free; shorten time.duration_s, or lengthen time.frame_s"
            )

    @property
    def is_planned(self) -> bool:
        return self._usage.exists()

    def write_plan(self, parts: Iterable[tuple[int, Schedule]], usage: Usage) -> None:
        """Add each part to its owner's schedule, in place of any plan that was stopped. Then save `usage`."""
        for path in self.plan.iterdir():
            path.unlink()
        for owner, records in parts:
            with named_in_errors(path := self.plan / f"{owner}.schedule"), path.open("ab") as file:
                file.write(records.tobytes())
        for path in self.plan.iterdir():
            to_disk(path)
        _save(self._usage, **usage._asdict())

    def usage(self) -> Usage:
        with np.load(self._usage) as saved:
            return Usage(**saved)

    @property
    def owners(self) -> list[int]:
        """The owners to which the finished plan gives a schedule."""
        return sorted(int(path.stem) for path in self.plan.glob("*.schedule"))

    def schedule(self, owner: int) -> Schedule:
        return np.fromfile(self.plan / f"{owner}.schedule", record_type(self._study.scenario.group.size))

    def is_done(self, owner: int) -> bool:
        is_site = owner < len(self.results)
        return (self.plan / f"{owner}.npz").exists() and (not is_site or is_finished(self.results[owner]))

    def write_outcome(self, owner: int, outcome: BeamOutcome) -> None:
        _save(self.plan / f"{owner}.npz", is_met=outcome.is_met, service=json.dumps(outcome.service))

    def outcome(self, owner: int) -> BeamOutcome:
        with np.load(self.plan / f"{owner}.npz") as saved:
            return BeamOutcome(saved["is_met"], json.loads(saved["service"].item()))


def _save(path: Path, **arrays: Any) -> None:
    with staged(path) as draft, draft.open("wb") as file:
        np.savez(file, **arrays)


def _plan_name(path: Path) -> str:
    """The name of the network's plan that a result followed. It is empty for any other file."""
    try:
        with opened(path) as file:
            return json.loads(file.attrs["custom"]).get("plan", "")
    except (InputError, KeyError):
        return ""


def file_names(names: list[str]) -> list[str]:
    """File names as near to the names as every system allows, and distinct in any letter case."""
    safe = [re.sub(r'[\x00-\x1f\x7f<>:"/\\|?*]', "_", unicodedata.normalize("NFC", name)) for name in names]
    safe = [name.encode(errors="replace")[:MOST_NAME_BYTES].decode(errors="ignore") for name in safe]
    safe = [name.strip(" .") or "site" for name in safe]
    return distinct((f"_{name}" if _WINDOWS_DEVICES.fullmatch(name) else name for name in safe), str.casefold)

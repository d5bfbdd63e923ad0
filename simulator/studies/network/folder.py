"""The files of a study, and how far it has come."""

import itertools
import re
import unicodedata
from pathlib import Path

from simulator.core.errors import InputError, log
from simulator.results.opening import is_finished
from simulator.studies.network.outcome import Outcome
from simulator.studies.network.schedules import Schedule, schedule_path
from simulator.studies.network.study import Study
from simulator.studies.network.tables import distinct

OUTPUTS = ("sites", "sites.csv", "targets.csv", "visits.csv", "report.html")
MOST_NAME_BYTES = 120
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)  # of Windows


class Folder:
    """The plan, and what each owner's beams came to, are in `plan.DIGEST`. An owner is a site, or the number
    of sites plus a target."""

    def __init__(self, root: Path, study: Study) -> None:
        self.root, self.plan, self._study = root, root / f"plan.{study.digest}", study
        self.usage = self.plan / "usage.npz"  # which is written last, and so marks a finished plan
        self.results = [root / "sites" / f"{name}.h5" for name in file_names(study.sites.names)]

    def claim(self, inputs: list[Path]) -> None:
        """Move what another study left into earlier.1, earlier.2 and so on."""
        plans = [each for each in self.root.glob("plan.*") if re.fullmatch(r"plan\.[0-9a-f]{10}", each.name)]
        outputs = [*(self.root / name for name in OUTPUTS), *plans]
        for path in inputs:
            if not {path.resolve(), *path.resolve().parents}.isdisjoint(outputs):
                raise InputError(f"{path}: is an input, and the study would replace it; choose another --out")
        if not self.plan.is_dir() and (present := [each for each in outputs if each.exists()]):
            names = (self.root / f"earlier.{number}" for number in itertools.count(1))
            (kept := next(name for name in names if not name.exists())).mkdir()
            for path in reversed(present):
                path.rename(kept / path.name)
            log.info("the files of the earlier study are kept in %s", kept)
        self.plan.mkdir(exist_ok=True)

    @property
    def owners(self) -> list[int]:
        """Those that the finished plan gives anything."""
        return sorted(int(path.stem) for path in self.plan.glob("*.schedule"))

    def schedule(self, owner: int, is_sent: bool = False) -> Schedule:
        path = schedule_path(self.plan, owner)
        return Schedule(path.read_bytes() if is_sent else path, self._study.scenario.group.size)

    def outcome_path(self, owner: int) -> Path:
        return self.plan / f"{owner}.npz"

    def alone_path(self, site: int) -> Path:
        return self.plan / f"{site}.alone.h5"

    def is_done(self, owner: int) -> bool:
        is_site = owner < len(self.results)
        return self.outcome_path(owner).exists() and (not is_site or is_finished(self.results[owner]))

    def outcome(self, owner: int, has_beams: bool) -> Outcome:
        """Without beams, every visit is taken to meet the floor."""
        if has_beams:
            return Outcome.load(self.outcome_path(owner))
        return Outcome.of(self.schedule(owner), [], self._study.visit_frames)


def file_names(names: list[str]) -> list[str]:
    """As near to the names as every system allows, and distinct in any letter case."""
    safe = [re.sub(r'[\x00-\x1f\x7f<>:"/\\|?*]', "_", unicodedata.normalize("NFC", name)) for name in names]
    safe = [name.encode(errors="replace")[:MOST_NAME_BYTES].decode(errors="ignore") for name in safe]
    safe = [name.strip(" .") or "site" for name in safe]
    return distinct((f"_{name}" if _DEVICES.fullmatch(name) else name for name in safe), str.casefold)

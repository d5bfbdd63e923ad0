"""What most holds a site or a target back, in words."""

from collections.abc import Mapping
from typing import Any

from simulator.core.types import Integers
from simulator.studies.network.booking import REFUSALS

LEAST_LOSS = 1.1  # of the error, against the site alone, that is laid to the network
LEAST_SENSING_LOSS = 0.1  # likewise, of the frames. A site that senses less may navigate better than alone.
RADAR_OFF = "solver.design or navigation.sources turns the radar off"


def site_cause(row: Mapping[str, Any], too_few_share: float) -> str:
    """From its row of sites.csv, and the share of the frames in which it has under four satellites."""
    fixes, alone = (
        row.get("availability", 1 - too_few_share),
        row.get("alone_availability", 1 - too_few_share),
    )
    has_lost_fixes = alone - fixes > max(1 - alone, 0.005)
    if not has_lost_fixes and alone < 0.99:
        if too_few_share >= (1 - alone) / 2:
            return f"too few satellites: under four can send to it in {too_few_share:.0%} of the frames"
        return f"blocked or weak links: even alone it has a fix only {alone:.0%} of the time"
    tails = row.get("position_error_p95_m", 0.0), row.get("alone_position_error_p95_m", 0.0)
    if not (has_lost_fixes or tails[0] >= LEAST_LOSS * tails[1]):
        senses, senses_alone = row.get("sensing_share", 0.0), row.get("alone_sensing_share", 0.0)
        if senses_alone - senses > LEAST_SENSING_LOSS:
            return f"lost sensing: at the floor in {senses:.0%} of the frames; alone, {senses_alone:.0%}"
        return "its own geometry and links: alone it would do little better"
    own, visits, withheld = row["power_share"], row["visits_power_share"], row["withheld_power_share"]
    losses = {
        f"sharing: each of its satellites serves {row['groups_per_satellite']:.1f} groups": (
            1 - own - visits - withheld
        ),
        f"sensing: visits take {visits:.0%} of its satellites' power": visits,
        f"energy: the batteries withhold {withheld:.0%} of its satellites' power": withheld,
    }
    cause = max(losses, key=losses.__getitem__)
    return f"{cause}, and it gets {own:.0%} of their power" if losses[cause] > 1e-3 else ""


def target_cause(refusals: Integers, held: int, planned: int, visited: int) -> str:
    """From the frames in which it was refused, by refusal; those in which it was held; those of them that
    the plan made whole visits of; and those of the visits that counted."""
    frames = {text: refusals[code] for code, text in REFUSALS.items()}
    frames["its visits break off before network.visit_s is over"] = held - planned
    frames["the beams fell short of the floor"] = planned - visited
    cause, total = max(frames, key=frames.__getitem__), sum(frames.values())
    return f"{cause}, in {frames[cause] / total:.0%} of the frames that it lost" if total else ""

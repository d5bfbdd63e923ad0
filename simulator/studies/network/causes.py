"""What holds a site or a target back, in words."""

from collections.abc import Mapping

import numpy as np

from simulator.core.types import Integers
from simulator.studies.network.beam_runs import worse_figure
from simulator.studies.network.visit_rules import Refusal

LEAST_SENSING_LOSS = 0.1  # of the frames, against the site alone, that is laid to the network
LEAST_LOSS_DB = 0.005  # of a site's SNR, that is worth naming
RADAR_OFF = "solver.design or navigation.sources turns the radar off"
REFUSALS = {
    Refusal.NO_ACCESS: "no satellite has it in view for a whole visit",
    Refusal.WEAK_ECHO: "its echo is too weak even at full power",
    Refusal.NO_MARGIN: "its echo is strong enough, but not by the plan's margin (network.margin_db)",
    Refusal.NO_POWER_OR_MARGIN: (
        "its echo needs more power than its satellites can spare (see network.sensing_share and [energy]), "
        "and even full power lacks the plan's margin (network.margin_db)"
    ),
    Refusal.INTERFERENCE: "the beams to sites nearby share its channel, and drown its echo",
    Refusal.RECEIVER_BUSY: "its receivers are busy with other targets (see network.receivers)",
    Refusal.GROUP_BUSY: "its site's group is busy with another target",
    Refusal.NO_POWER: "its satellites can spare too little power (see network.sensing_share and [energy])",
    Refusal.NO_HOLD: "its site's receiver cannot hold it for a whole visit (see network.reach_km)",
    Refusal.PASSED_OVER: "the tasking rule passes it over",
    Refusal.TOO_LATE: "the run ends too soon for a whole visit",
}


def site_cause(service: Mapping[str, float], means: Mapping[str, float]) -> str:
    """A site's cause, from its `service`, which is empty without beams, and the means of its `Usage`."""
    alone = service.get("alone_availability", 1 - means["too_few"])
    worse = worse_figure(service) if service else ""
    if worse != "availability" and alone < 0.99:
        if means["too_few"] >= (1 - alone) / 2:
            return f"too few satellites: not enough can send to it in {means['too_few']:.0%} of the frames"
        return f"blocked or weak links: even alone it has a fix only {alone:.0%} of the time"
    if service and not worse:
        senses, senses_alone = service["sensing_share"], service["alone_sensing_share"]
        if senses_alone - senses > LEAST_SENSING_LOSS:
            return f"lost sensing: it succeeds in {senses:.0%} of the frames; alone, {senses_alone:.0%}"
        return "not the network: alone it would do little better"
    if f"unvisited_{worse}" not in service:
        return _greatest_losses(means, own_visits=0.0)
    shared, unvisited, best = np.log([service[run + worse] + 1e-3 for run in ("", "unvisited_", "alone_")])
    return _greatest_losses(means, np.clip((shared - unvisited) / (shared - best), 0, 1))


def _greatest_losses(means: Mapping[str, float], own_visits: float) -> str:
    """The greatest part of a site's loss, and any other part that is at least half as great.

    `own_visits` is the part that goes when its group holds no visit. The rest is divided as the decibels are
    that its UEs lose to the batteries, to visits, to other sites and to interference.
    """
    withheld, visits, sharers, own = (means[each] for each in ("withheld", "visits", "sharers", "navigation"))
    left_db = 10 * np.log10(np.maximum([1, 1 - withheld, 1 - withheld - visits, own], 1e-9))
    losses_db = np.append(-np.diff(left_db), rise_db := 10 * np.log10(means["noise_rise"]))
    parts = losses_db * (1 - own_visits) / max(losses_db.sum(), 1e-9) + [0, own_visits, 0, 0]
    floor = ", and its own beams must hold the SAINR floor during them" if own_visits > 0.1 else ""
    texts = [
        f"energy: the batteries withhold {withheld:.0%} of its satellites' power",
        f"sensing: visits take {visits:.0%} of its satellites' power{floor}",
        f"sharing: its satellites serve {sharers:.1f} groups each, and it gets {own:.0%} of their power",
        f"interference: other groups on its channel raise its noise by {rise_db:.1f} dB",
    ]
    named = [texts[each] for each in np.argsort(-parts) if parts[each] >= parts.max() / 2]
    return "; also ".join(named) if own_visits or losses_db.sum() > LEAST_LOSS_DB else ""


def target_cause(refusals: Integers, held: int, planned: int, visited: int) -> str:
    """A target's cause, from the frames in which it was refused, by refusal; those in which it was held;
    those of them that the plan made whole visits of; and those of the visits that counted."""
    frames = {text: refusals[code] for code, text in REFUSALS.items()}
    frames["its visits break off before network.visit_s is over"] = held - planned
    frames["the beams fell short of what the plan forecast"] = planned - visited
    cause, total = max(frames, key=frames.__getitem__), sum(frames.values())
    return f"{cause}, in {frames[cause] / total:.0%} of the frames that it lost" if total else ""

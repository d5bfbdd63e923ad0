"""`[knowledge]`: how far what the group believes is from the truth."""

from simulator.scenario.fields import Section, setting


class Knowledge(Section):
    ue_position_m: float = setting(0.0, "RMS size of the error in each UE's position.", "m", 0, 100_000)
    attitude_deg: float = setting(0.0, "RMS angle by which each array is turned.", "deg", 0, 30)
    gain_db: float = setting(0.0, "RMS error in each link's gain.", "dB", 0, 20)
    link_phase_deg: float = setting(0.0, "RMS error in each link's phase.", "deg", 0, 360)
    element_phase_deg: float = setting(0.0, "RMS error in each antenna's phase.", "deg", 0, 360)
    correlation_s: float = setting(60.0, "Correlation time of all these errors.", "s", 0.001, 1e7)

    @property
    def is_exact(self) -> bool:
        return not any(self.model_dump(exclude={"correlation_s"}).values())

"""`[energy]`: each satellite's solar panel and battery. Only `navsense network` heeds it."""

from simulator.scenario.fields import Section, setting


class Energy(Section):
    panel_w: float = setting(400.0, "What the panel gives in sunlight.", "W", 0.001, 1e6)
    battery_wh: float = setting(250.0, "Capacity of the battery, which starts full.", "Wh", 0.001, 1e6)
    reserve: float = setting(0.3, "Share of the capacity that is never spent.", "", 0, 0.99)
    amplifier_efficiency: float = setting(0.25, "Radiated power over the power drawn for it.", "", 0.001, 1)
    bus_w: float = setting(150.0, "The satellite's own load, day and night.", "W", 0, 1e6)

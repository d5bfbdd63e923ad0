"""`[city]`: what stands between the UEs and the sky."""

from typing import Literal

from simulator.scenario.fields import Section, setting


class City(Section):
    preset: Literal["open", "suburban", "urban", "dense"] = setting(
        "open", "Street canyons; `open` has none."
    )
    building_height_m: float | None = setting(
        None, "Mean building height. Unset: the preset's.", "m", 0, 1000
    )
    street_width_m: float | None = setting(None, "From facade to facade. Unset: the preset's.", "m", 1, 1000)
    built_share: float | None = setting(
        None, "Share of the frontage that is built on. Unset: the preset's.", "", 0, 1
    )
    buildings: str | None = setting(
        None, "A GeoJSON, OpenStreetMap XML or KML file of real buildings, in place of a preset."
    )

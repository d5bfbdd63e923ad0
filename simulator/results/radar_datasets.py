"""The datasets of the radar."""

from simulator.results.declaration import Dataset

RADAR = [
    Dataset("sainr_db", "time", "f8", "dB", "SAINR of the final beamformers", "radar.sainr_db"),
    Dataset("sainr_edge_db", "time", "f8", "dB", "lower SAINR at the two ends of the data subframe",
            "radar.sainr_edge_db"),
    Dataset("sainr_ceiling_db", "time", "f8", "dB", "SAINR that sensing alone could reach",
            "sainr_ceiling_db", since=2, needs="output.diagnostics"),
]  # fmt: skip

"""Satellites: Walker shells, element files, SGP4 propagation and frames."""

"""The SimPy processes: orbits, UE motion, handovers, weather and frames."""

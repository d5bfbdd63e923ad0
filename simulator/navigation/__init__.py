"""Navigation: error bounds, the position and velocity fix, and the signal-level receiver."""

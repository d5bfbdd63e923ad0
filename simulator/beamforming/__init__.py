"""One frame's beamforming problem, Algorithm 1 in its three forms, and the baselines."""

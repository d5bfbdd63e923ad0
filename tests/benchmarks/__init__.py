"""A regular package, so that it wins over the `benchmarks` that some libraries install."""

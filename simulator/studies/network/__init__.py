"""One constellation for many sites and targets: a plan on geometry alone, and then the beams."""

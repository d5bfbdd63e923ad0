"""Named places, from a table or a vector file of points."""

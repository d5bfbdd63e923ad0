"""`interference_aware`: the beams that minimise the error as it is scored. Start reading at `design`."""

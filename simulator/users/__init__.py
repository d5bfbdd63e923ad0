"""UEs: their motion, track files and clocks."""

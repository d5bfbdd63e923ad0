"""`navsense inspect`: how an input file is understood, without running anything."""

"""Maps: single frames at many places, and their statistics, files and pictures."""

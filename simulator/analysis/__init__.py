"""Summary, export and report. They read a result and nothing else."""

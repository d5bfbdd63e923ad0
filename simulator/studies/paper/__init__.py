"""The paper's experiments, as figures and tables."""

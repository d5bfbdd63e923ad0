"""The four steps of a frame: truth, knowledge, design and score."""

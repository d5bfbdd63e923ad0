"""The SimPy processes, the four steps of a frame, and the state that a resume needs."""

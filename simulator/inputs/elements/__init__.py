"""Readers of orbital element sets."""

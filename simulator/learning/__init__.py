"""Reinforcement learning on a simulation."""

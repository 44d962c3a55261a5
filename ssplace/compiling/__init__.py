"""Numba, as the simulator and the DP use it."""

"""Computational studies: the DP against the MIP over many instances."""

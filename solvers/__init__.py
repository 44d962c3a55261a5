"""Solvers over the tables of program P."""

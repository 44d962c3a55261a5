"""Forecasts of demand from its record, and their errors out of sample."""

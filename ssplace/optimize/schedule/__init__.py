"""Levels by period for a forecast: steady plans, moved in time, and then verified by the forward replay."""

"""The one path that every solve takes, from its options to its result. Start at `steps.py`."""

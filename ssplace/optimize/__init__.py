"""A solve: choose a route, propose a plan, improve it and confirm it. Start at `solve.py`."""

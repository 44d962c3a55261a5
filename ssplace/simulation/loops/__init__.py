"""The compiled loops that `kernel.py` runs. docs/simulator.md walks through them."""

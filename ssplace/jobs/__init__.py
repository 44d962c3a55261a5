"""The jobs that users ask for: solve, evaluate, simulate, compare, frontier, and models to edit."""

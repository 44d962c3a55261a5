"""Why there is no plan, and what would work."""

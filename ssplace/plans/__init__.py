"""Plans as people and ERPs state them, checked against a network."""

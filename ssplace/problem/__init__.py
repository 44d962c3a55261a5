"""The question that is asked of a chain: its constraints, its objective and the options."""

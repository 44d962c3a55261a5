"""What a fit found, as tables, charts and JSON."""

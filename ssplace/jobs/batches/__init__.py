"""Many networks at once, on local processes or a cluster."""

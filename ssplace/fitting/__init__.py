"""Statistics on arrays: demand and times from their records."""

"""A user's own rules at any whole level: read from Pyomo, and kept by small MIPs that need no tables."""

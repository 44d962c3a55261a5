"""Program P: its tables and its Pyomo formulation."""

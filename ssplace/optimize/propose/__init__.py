"""Program P from a network to a plan: where the grid goes, which solver runs, and why there is no plan."""

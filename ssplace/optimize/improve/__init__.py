"""From program P's plan to one that keeps its promises at least cost."""

"""Program P's tables for a reader: their rows, the DP's value functions, and their sheets and plots."""

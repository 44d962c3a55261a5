"""The numerical studies of Simchi-Levi and Zhao (2005), run again."""

"""The default study. This module imports nothing, so that the command's help can quote it."""

OUTPUT = "study.csv"
SIZES = (3, 6, 12)
SEEDS = 1
RESOLUTIONS = (6, 12)
TIGHTNESS = (0, 0.5)
TIME_LIMIT = 60

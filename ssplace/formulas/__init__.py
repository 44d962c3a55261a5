"""The mathematics of backorder delays: two-moment and exact evaluation of a plan."""

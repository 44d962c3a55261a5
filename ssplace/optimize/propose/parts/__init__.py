"""Many unconnected parts that meet only in limits and service groups: a curve for each, and one choice."""

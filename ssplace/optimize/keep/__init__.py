"""A plan that changes few of today's levels, found after the best plan and measured against it."""

"""The steps of `forecast`, which `replay --replan` takes again and again."""

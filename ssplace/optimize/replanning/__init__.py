"""Planning again and again from the records so far, as `forecast` and `replay --replan` do."""

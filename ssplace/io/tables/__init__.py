"""The one reader of tables, on which networks, plans and records are read."""

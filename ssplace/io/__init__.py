"""Reading and writing networks, plans and results."""

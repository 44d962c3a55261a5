"""Choosing lots, where stages have an order cost: a loop around the solve."""

"""The simulator for networks with lots, review periods or fractional quantities.

What such a stage orders depends on all its demand so far, and the order that serves a unit may follow it.
So here time runs forward through the present, 0, and demand is a running total: a *flow*.
"""

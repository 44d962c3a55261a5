"""The ways of finding out how a plan performs, behind one interface."""

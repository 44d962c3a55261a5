"""The forward replay: a plan run through dated demand."""

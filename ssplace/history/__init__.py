"""From dated records to a network, and a plan run forward through them."""

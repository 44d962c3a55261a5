"""The steps of `fit`: from records to arrays, and from what those show to a network's keys."""

"""Bookkeeping on a run's points: their order, live counts, ties and births."""

"""A normalised density fitted to a run's points. It knows nothing of evidence or checks.

Throughout, points are the columns of an array: one row for each axis.
"""

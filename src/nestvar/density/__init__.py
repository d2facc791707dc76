"""A normalised density fitted to a run's points. It knows nothing of evidence or checks.

Throughout this package, points are the columns of an array, which has one row for each axis.
"""

"""Checks of whether the error bar can be trusted: pure functions, one a file."""

"""Helpers that several readers share. Internal: the public ones are in the toolkit."""

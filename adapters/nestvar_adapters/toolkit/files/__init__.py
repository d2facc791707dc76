"""Open stored data without running any of it, within stated limits."""

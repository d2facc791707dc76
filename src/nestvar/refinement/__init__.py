"""New likelihood calls for a finished run."""

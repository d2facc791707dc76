"""The prior that a run was made with."""

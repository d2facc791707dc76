"""Many runs at once: finding them, and working through them in parallel."""

"""The reference sampler, and test problems whose evidence is known."""

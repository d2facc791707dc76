"""nestvar's own adapters, one for each source, and the toolkit that they are built on."""

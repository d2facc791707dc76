"""nestvar's own adapters, one for each kind of source. See docs/architecture.md."""

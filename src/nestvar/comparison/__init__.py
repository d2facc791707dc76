"""Questions about several runs or models: ranking, tension and merging."""

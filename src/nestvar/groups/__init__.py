"""A Run and its results as xarray groups, and back. docs/groups.md describes the format."""

FORMAT_VERSION = 3

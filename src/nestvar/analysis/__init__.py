"""From a run to its estimates and checks. Only this package calls them for output."""

"""Small tools that know nothing of nested sampling, and that every layer may use."""

"""A config file, or a mapping of the same shape, turned into a scenario."""

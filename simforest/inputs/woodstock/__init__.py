"""Reads the parts of a Woodstock model that a clear-cut plan needs, and refuses what would change it."""

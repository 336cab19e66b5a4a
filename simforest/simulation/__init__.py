"""Replicates of cut, fire and growth."""

"""Timber harvest planning under fire risk."""

"""Fire models and their random draws."""

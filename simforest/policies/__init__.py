"""What decides each period's cut."""

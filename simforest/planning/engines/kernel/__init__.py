"""The `kernel` engine: a dual simplex method that knows LP1 is a dynamic program with a few side rules."""

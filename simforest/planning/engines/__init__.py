"""Ways to solve the same LP1 again and again."""

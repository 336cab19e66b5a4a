"""The harvest plan: its linear programs, engines and duals."""

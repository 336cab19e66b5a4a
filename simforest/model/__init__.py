"""The forest, its economics and its rules, compiled to arrays."""

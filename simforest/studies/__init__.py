"""The calls that users make: each joins the layers below into one piece of work."""

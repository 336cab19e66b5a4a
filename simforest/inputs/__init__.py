"""Configs, tables and Woodstock models in; a scenario out."""

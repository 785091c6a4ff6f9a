"""Comparison of the models with published tables, and with users' own."""

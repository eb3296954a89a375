"""Readers of other producers' own file layouts."""

"""Rates and their design-based errors from the individual records of surveys."""

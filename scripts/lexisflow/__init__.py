"""Lexisflow: from raw demographic sources to mortality and population estimates."""

__version__ = "0.1.0"

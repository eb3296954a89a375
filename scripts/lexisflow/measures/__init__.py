"""Measures that are derived from finished estimates."""

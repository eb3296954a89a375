"""One module per rule: read tables, call methods, write tables."""

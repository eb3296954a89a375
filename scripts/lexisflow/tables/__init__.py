"""Table schemas, reading, validation and atomic writing."""

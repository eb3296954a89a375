"""One module per command of `lexisflow`. Each imports its libraries only when it is run."""

"""Census counts. Arrays and frames in, arrays and frames out."""

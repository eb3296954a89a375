"""Migration methods. Arrays and frames in, arrays and frames out."""

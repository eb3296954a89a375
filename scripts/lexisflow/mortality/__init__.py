"""The mortality methods of the UN's papers. Arrays and frames in, arrays and frames out."""

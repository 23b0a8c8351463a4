"""Any fitted model on labelled grids."""

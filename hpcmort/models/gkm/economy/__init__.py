"""What households and lenders take as given: shocks, grids, the axes of the state, and the tables of the kernels."""

"""Everything that speaks MPI. No other package imports mpi4py."""

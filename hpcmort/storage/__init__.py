"""HDF5 files written by all ranks at once. No other package imports h5py."""

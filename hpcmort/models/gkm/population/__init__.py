"""Forward in time: the histogram of households, market clearing and the accounts."""

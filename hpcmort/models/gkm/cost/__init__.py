"""The memory, time and traffic that a deck will take on a cluster, from its sizes alone."""

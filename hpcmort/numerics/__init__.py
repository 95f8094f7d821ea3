"""Grids, Markov chains, the savings step and regression: numerical tools that know no model."""

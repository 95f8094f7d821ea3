"""Krusell and Smith (1998): a small model on the same runner, for comparison with other tools."""

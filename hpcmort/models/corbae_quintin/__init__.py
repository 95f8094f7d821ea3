"""Corbae and Quintin (2010): mortgage innovation and the foreclosure boom, and its earlier draft."""

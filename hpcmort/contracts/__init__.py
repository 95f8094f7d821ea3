"""Mortgage terms, and the tables that they compile to."""

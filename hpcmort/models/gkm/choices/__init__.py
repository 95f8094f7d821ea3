"""Backward in age: the value of each action, the best one, and what a loan is worth to its lender."""

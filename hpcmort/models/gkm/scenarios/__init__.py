"""Scenarios: a solved economy, followed year by year along a path.

A scenario is run like a model of its own, whose deck holds the solved economy. So it resumes and reports like any run.
"""

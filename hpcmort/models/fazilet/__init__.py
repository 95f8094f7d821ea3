"""Fazilet (2017): mortgages contingent on house prices, and the funding advantage of conforming loans."""

"""Exact and generalised pivots."""

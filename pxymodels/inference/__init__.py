"""Intervals and tests for R, written against the likelihood interface. Private."""

"""Intervals and tests for any target, written against the likelihood interface. Private."""

"""Batched optimisation, root finding and quadrature. Private."""

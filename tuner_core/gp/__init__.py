"""Gaussian-process numerics, on the unit cube and in standardised units."""

"""Eigenvalues, branches of steady states and their bifurcations, for any SNES."""

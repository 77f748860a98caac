"""Laplace potentials and Green's functions on a grid. No quantum mechanics."""

"""Mesh, dolfinx assembly, Laplace potentials and Green's functions. No quantum mechanics."""

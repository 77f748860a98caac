"""Discretisation across the wire, by a lattice or by elements, and along it."""

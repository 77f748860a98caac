"""Outlines, layers, lattices and meshes. Knows of no equation."""

"""Transverse modes, block-tridiagonal Hamiltonians, SLEPc and densities. No meshes."""

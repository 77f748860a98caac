"""The validated, immutable description of a device: parts, units, materials and the lattice."""

"""Shares of work, collective errors, PETSc objects' lifetimes and collective HDF5."""

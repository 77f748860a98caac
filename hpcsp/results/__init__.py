"""Result files, checkpoints and plots. Reading and plotting need no MPI, PETSc or dolfinx."""

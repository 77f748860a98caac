"""The terms of the Hamiltonian, one a file. Knows of no ranks and no solvers."""

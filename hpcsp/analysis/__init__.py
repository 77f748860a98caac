"""What is read off a solution: perturbation theory, couplings, invariants and conductance."""

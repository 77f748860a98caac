"""Single solves, sweeps and convergence studies."""

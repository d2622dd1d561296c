"""Where the local solvers begin: seeds for the zero, and a perturbation at each."""

"""Hidden compartments by variational annealing, and what to measure. See docs/assimilation.md."""

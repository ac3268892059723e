"""Priors, likelihoods and the algorithms that fit a model to counts.

`posterior.Posterior` joins a compiled model to priors and observations, and most algorithms take one.

| To find | Read |
|---|---|
| Observation distributions and their dispersion | `likelihoods`, `densities`, `objective` |
| Priors, and the transforms to the unconstrained scale | `priors` |
| The posterior mode, by Fisher scoring | `scoring`, `optimisation` |
| The Laplace approximation | `posterior`, `curvature` |
| Profile likelihood intervals | `optimisation` |
| Markov chain Monte Carlo (MCMC) | `sampling`, `metropolis`, `mixture` |
| The particle filter and iterated filtering | `particles`, `iterated_filtering` |
| Variational data assimilation (4D-Var) | `action`, `annealing` |
| The bands and totals that every estimate of infections has | `estimates` |

A "point" holds parameters on the unconstrained scale, and "values" holds them in the model's own units.
`undercount.engine` explains slots and lanes.
"""

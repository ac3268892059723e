"""Priors, likelihoods and the algorithms that fit a model to counts."""

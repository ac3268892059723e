"""The joint estimator: one curve of infections behind every series. docs/joint.md describes it.

`posterior.py` is the way in. In the order of its steps:

    options.py       what the user can choose; settings.py adds the preset and a region's side files
    pooling.py       the priors that a region gets from the others
    observations/    how infections become each measured series: the likelihoods
    grid.py          the days, the splines on them, and the infections that a parameter vector implies
    blocks.py        the sparse matrices of the likelihoods and the priors
    ratio_prior.py   the prior on each ratio, which sets the level
    smoothness.py    the prior on the curve, and how its smoothness is learned
    model.py         the log posterior, its mode, and corrections to the delays for a second fit
    laplace.py       the Laplace approximation, from which the draws come
    growth.py        Rt, the growth rate and the verdict
    projection.py    the days ahead

`estimate.py` summarises a posterior, with `sensitivity.py`, and `total.py` adds estimates up. `notices.py`
has the assumptions and warnings, as facts for a command to word.
"""

"""The joint estimator: one curve of infections behind every series. docs/joint.md describes it.

`estimate.py` and `prediction.py` are the ways in. In the order of their steps:

    options.py          what the user can choose; settings.py adds the preset and a region's side files
    observations/       how infections become each measured series: the likelihoods
      count_noise.py    the negative binomial dispersion and the weekday effects
    grid.py, splines.py the days, the curves on them, and the order of the parameters
    blocks.py           the sparse matrices of the likelihoods and the priors
    state.py            the infections that a parameter vector implies, and which of them the totals count
    ratio_prior.py      the prior on each ratio, which sets the level
    smoothness.py       the prior on the curve, and how its smoothness is learned
    model.py            the log posterior and its mode
    timing.py           corrections to the delays, for a second fit
    laplace.py          the Laplace approximation, from which the intervals come
    growth.py           Rt, the growth rate and the verdict; imported.py gives the local share for Rt
    fatality.py         the fatality ratio of cases
    sensitivity.py      how the total moves with each assumption
    diagnosis.py        checks of the fit
    notices.py          the assumptions and warnings, as facts for a command to word

`common_growth.py`, `pooling_summary.py` and `pooling.py` run first where regions borrow strength from each
other, and `total.py` runs last where they are added up.
"""

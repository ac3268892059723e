"""What is happening now, and what comes next. It returns typed results, opens no file and words nothing.

    Counts -> preparation.py -> analysis.py -> joint/posterior.py -> forecast/, alerts/ and the commands

`preparation.py` judges late reports (with `nowcast/`), incomplete days and suspect values, once.
`analysis.py` pools, fits and totals the regions. Each fit is a `Posterior` of the model in `joint/`.
`weeks.py` has every sum over weeks, and `tuning.py` the numbers that were chosen on data.
"""

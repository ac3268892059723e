"""The numbers that were chosen by trying them on data, each with its meaning and those data.

Scores on the data named here flatter the method, and docs/validation.md marks them. After changing a number,
run the benchmark that its section names. Numbers that come from a source or from arithmetic stay beside their
code, and the delays and ratios of diseases are in the presets.
"""

from typing import Final

# The prior on the curve of infections. Chosen on the 30 simulated epidemics of the benchmark `rt_race`.

# The median of the log-normal prior on the sd of an ordinary change in weekly log growth, from one week to
# the next. The option --growth-sd replaces it.
GROWTH_SD: Final = 0.1
# The share of weeks with an abrupt change in growth, such as a lockdown, and the sd of such a change.
ABRUPT_SHARE: Final = 0.03
ABRUPT_SD: Final = 0.6

# The prior on the noise of counts. Set by judgement, and checked by the benchmark `rt_coverage`.

# The median of the log-normal prior on the negative binomial size of one day's count. Much of the noise of
# daily counts is only a shift between days, which cancels in a week's total, so weekly counts have a larger
# size. The option --dispersion replaces both.
DAILY_DISPERSION: Final = 10.0
WEEKLY_DISPERSION: Final = 30.0

# The verdict on growth. Chosen on US influenza admissions of 2024-25, in the benchmark `verdicts`.

# Reporting wavers from week to week in ways that the fit takes for infections. This is the sd of the false
# daily log growth that results. It is added to every verdict, so that large counts do not give certainty.
UNMODELLED_GROWTH_SD: Final = 0.003
# The share of the variance of growth between regions, beyond counting chance, that is in infections and not
# in reporting.
REAL_SHARE_OF_GROWTH: Final = 0.3
# Holidays and late reports move all regions' counts at once, with about this sd in a week's log ratio.
SHARED_REPORTING_SD: Final = 0.05

# Suspect values. Chosen after seeing US COVID-19 admissions of 2024-25, in the benchmark `forecasts`.

# A latest week that is within this factor of what the other regions suggest is never suspect.
LEAST_SUSPECT_FACTOR: Final = 2.5

# Projections and the ensemble. Chosen with all the seasons of the benchmark `forecasts` in view: US
# influenza of 2023-24 and 2024-25, COVID-19 of 2020-21 and 2024-25, and RSV of 2024-25.

# Growth goes on unchanged for GROWTH_PERSISTENCE / (the fitted sd of changes in growth) days, kept within
# UNDAMPED_DAYS. After that, each week keeps the share WEEKLY_DAMPING of the growth of the week before.
GROWTH_PERSISTENCE: Final = 0.6
UNDAMPED_DAYS: Final = (4, 16)
WEEKLY_DAMPING: Final = 0.4
# The prior weight of the trend member against the joint one, given ample data. It is lower for a series that
# follows cases, as deaths do, since only the joint model knows the delay between them.
TREND_WEIGHT: Final = 0.75
TREND_WEIGHT_AFTER_CASES: Final = 0.2
# The prior weight of the seasonal member, given many past seasons of the same series. Past seasons of other
# series give it at most the share OTHER_SERIES_SHARE of that.
SEASONAL_WEIGHT: Final = 0.75
OTHER_SERIES_SHARE: Final = 0.5
# The median of the prior on the factor by which the ensemble's log quantiles are spread about their median.
ENSEMBLE_WIDTH: Final = 1.05
# A past week whose score is better by this share counts as one unit of log-likelihood. A lower temperature
# learns faster, and then favours the boldest member just as a wave turns.
LEARNING_TEMPERATURE: Final = 1.0
# The seasonal member's errors on new weeks are about this many times those on the weeks of its fit.
OPTIMISM: Final = 1.25

# The alert `rise`. Chosen on US influenza admissions of 2022-23 to 2024-25, in the benchmark `rises`.

# The lengths of the two trends, in weeks. The short one sees fast growth early, and the long one slow growth.
SHORT_RISE_WEEKS: Final = 4
LONG_RISE_WEEKS: Final = 8
# The one-sided error of all of a week's tests together. Bonferroni's rule shares it among them.
RISE_SIGNIFICANCE: Final = 0.02

"""How infections become each measured series. To add a kind, write one class and list it in `kinds.py`.

base.py          the interface, `ObservationProcess`
ratios.py        `RatioProcess`, to extend for a series that is a drifting ratio of delayed infections
surveys.py       `SurveyProcess`, to extend for surveys of the share of people who test positive
counts.py        cases, deaths and admissions
serosurveys.py   surveys of antibodies
"""

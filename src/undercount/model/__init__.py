"""The model language, the built-in models and the disease presets.

`model.Model` is the way in. `schema` defines the tables of a model file, `expressions` parses their
arithmetic, and `checks` sees that the names fit together. `files`, `networks`, `periods` and
`interventions` each make one model from another. `disease` and `scenarios` define the other two kinds of
file. `strata` defines a model's strata, `stratification` expands them, and `reproduction` finds R0.
"""

"""Reads samples of wastewater, from a file of their own or from columns beside counts.

`tables.py` finds their columns, splits them from the counts, and keeps one disease.
`values.py` gives each row a value, a unit and perhaps a limit that it lies under.
`rows.py` dates the rows and names their sources, and `places.py` gives them to regions.
"""

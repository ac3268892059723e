"""One folder for each command, which holds it whole.

- `options.py` has the class `Options`, whose docstring is the command's help.
- `command.py` has `run`, which joins the reader, a method and the presentation, and the public function.
- `present.py` and any further files word the result, and choose its tables and charts.
"""

# By job, in the order in which `undercount --help` lists them.
JOBS = {
    "Every week": ("brief", "estimate", "nowcast", "forecast", "monitor", "backtest"),
    "An outbreak": ("check", "fit"),
    "Models and decisions": ("scenario", "simulate", "models"),
    "Published methods": ("quarantine", "assimilate", "design"),
}
COMMANDS = tuple(name for names in JOBS.values() for name in names)

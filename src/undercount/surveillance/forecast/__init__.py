"""Weekly forecasts in the form that forecast hubs take, and their scores. See docs/forecast.md."""

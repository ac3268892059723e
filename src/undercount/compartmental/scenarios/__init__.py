"""What interventions would change. See docs/scenarios.md."""

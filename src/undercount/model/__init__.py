"""The model language, the built-in models and the disease presets."""

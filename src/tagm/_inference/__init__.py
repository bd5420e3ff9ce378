"""Answers from a fitted model: paths, probabilities and forecasts."""

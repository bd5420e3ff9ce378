"""Inference with a fitted model: paths, probabilities, forecasts, imputation and alarms."""

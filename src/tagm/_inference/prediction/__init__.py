"""What a predictor computes: densities, forecasts, imputation and simulated rows."""

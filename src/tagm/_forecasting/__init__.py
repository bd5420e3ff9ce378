"""What a forecast adds to the predictor's: seasons, long lags, a common volatility and bounds."""

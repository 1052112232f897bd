"""Random forest predictions with calibrated standard errors."""

"""Jackpine: random forest predictions with calibrated standard errors."""

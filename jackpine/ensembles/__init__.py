"""Intervals for an ensemble that was trained elsewhere, or for a resampled statistic."""

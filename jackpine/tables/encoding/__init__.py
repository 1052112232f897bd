"""Cells to a numeric matrix."""

"""Subsamples, tree growing, flat tree arrays and traversal."""

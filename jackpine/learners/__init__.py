"""Subsamples, the learners that are fitted on them, and where that work runs."""

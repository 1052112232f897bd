"""The paper: per-learner values and membership in, variances and intervals out.

Notation follows Peng, Mentch and Stefanski: n rows, subsamples of k, N learners, drawn in G rounds
of M. `values` always has one row per quantity and one column per learner.
"""

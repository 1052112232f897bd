"""Fits as jobs in the database: submitted, run under a lease, and watched."""

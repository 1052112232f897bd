"""Every variance estimator that suits an ensemble, and the standard error made of them."""

"""Fitting: the likelihood, the parameter space, the search and intervals."""

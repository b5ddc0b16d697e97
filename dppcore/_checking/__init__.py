"""Checking a model: summaries and residuals, and the results that any test may return."""

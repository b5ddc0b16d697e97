"""Checking a model: summaries, residuals, tests of a trend, and what any test returns."""

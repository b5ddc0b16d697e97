"""The built-in ways to estimate a trend (§6)."""

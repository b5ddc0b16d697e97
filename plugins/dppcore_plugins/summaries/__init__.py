"""The built-in summary statistics."""

"""Formulas for a trend, as R writes them: `syntax` checks one, and `terms` gives its columns.

A formula is data, and may come from someone else's saved fit. formulaic expands it into terms and
supplies the splines, but it would run each factor as Python. So it is never asked to: a factor is
checked against a short list of what is allowed, and computed here from its syntax tree.
"""

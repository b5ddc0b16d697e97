"""Fitting. `fit` in `fit.py` names the five steps, and each is in one module.

1. Resolve (`resolving.py`): the user's arguments become a `Recipe`.
2. Prepare (`preparing.py`): trends are estimated and an approximation is chosen, for a `Problem`.
3. Search (`problem.py`): `search/` minimises the estimator's criterion over a `Space`.
4. Refine (`accuracy.py`): ℓ at the minimum is computed more finely, and its error is judged.
5. Result (`assembling.py`): the `Fit` is made, and its caveats are warned of.

Every value of ℓ comes from `PatternLikelihood.evaluate`. `intervals/` gives a fit's uncertainty.
"""

"""The facade's one import from above: the procedures that are made of the core's public verbs.

It has a module to itself, since the lazy loader takes only relative imports.
"""

from dppcore_analysis import *  # noqa: F403

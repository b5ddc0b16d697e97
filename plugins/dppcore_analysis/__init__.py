"""Monte Carlo tests and the diagnosis, made of dppcore's public verbs.

A third party could have written any of them. Users find them in `dppcore`, as `dppcore.diagnose`
and so on. This package's own name is private.
"""

from .diagnosis import diagnose
from .diagnosis_result import Diagnosis
from .envelopes import envelope
from .group_result import GroupTest
from .groups import group_test
from .mark_envelope import MarkEnvelope
from .marks import mark_test
from .ranks import global_envelope
from .significance import likelihood_ratio_test, random_labelling_test
from .terms import trend_test
from .wald import WaldTest

__all__ = [
    "Diagnosis",
    "GroupTest",
    "MarkEnvelope",
    "WaldTest",
    "diagnose",
    "envelope",
    "global_envelope",
    "group_test",
    "likelihood_ratio_test",
    "mark_test",
    "random_labelling_test",
    "trend_test",
]

"""Procedures made of dppcore's public verbs, as any third party could write them.

Users find them in `dppcore`, as `dppcore.diagnose` and so on. This package's own name is private.
"""

from .diagnosis import diagnose
from .diagnosis_result import Diagnosis
from .groups import group_test
from .mark_envelope import MarkEnvelope
from .marks import mark_test

__all__ = ["Diagnosis", "MarkEnvelope", "diagnose", "group_test", "mark_test"]

"""How a mark is arranged: every test of it that applies."""

from collections.abc import Sequence
from typing import Any

import attrs

import dppcore as dpp


@attrs.frozen
class MarkTests:
    """The test of random labelling, and for types that of independence too.

    Attributes:
        by_null: What `dppcore.mark_test` gave for each null.
    """

    mark: str
    by_null: dict[str, dpp.MarkEnvelope]

    @classmethod
    def of(cls, patterns: Sequence[dpp.Pattern], mark: str, **options: Any) -> "MarkTests":
        """Run them. The `options` are those of `dppcore.mark_test`."""
        by_null = {"labelling": dpp.mark_test(patterns, mark, **options)}
        if by_null["labelling"].pairs:
            by_null["independence"] = dpp.mark_test(patterns, mark, null="independence", **options)
        return cls(mark, by_null)

    @property
    def kind(self) -> str:
        return "types" if "independence" in self.by_null else "sizes"

    def as_json(self) -> list[dict[str, Any]]:
        """This mark's entries under the JSON key `mark_tests`."""
        return [
            {
                "mark": self.mark,
                "kind": self.kind,
                "null": null,
                "p_value": test.p_value,
                "pairs": [{"types": list(pair), "p_value": p} for pair, p in test.pairs.items()],
                "notes": list(test.notes),
            }
            for null, test in self.by_null.items()
        ]

"""Checking a model: summaries, envelopes and tests."""

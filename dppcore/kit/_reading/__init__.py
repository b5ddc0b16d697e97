"""Helpers for the readers of files."""

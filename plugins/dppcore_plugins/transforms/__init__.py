"""The built-in transforms (Appendices A and C)."""

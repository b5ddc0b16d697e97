"""The base models, and what they derive from one formula."""

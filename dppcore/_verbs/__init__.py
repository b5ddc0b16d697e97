"""The verbs: what users do with models and patterns."""

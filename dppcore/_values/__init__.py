"""The immutable values that the verbs take and return."""

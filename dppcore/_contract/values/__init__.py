"""The immutable values that every layer passes around: patterns, processes and rasters."""

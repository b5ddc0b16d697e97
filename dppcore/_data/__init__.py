"""The data: patterns and rasters, with their labels, units and reference systems."""

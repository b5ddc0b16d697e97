"""The front ends: text, plots, the report and the command line."""

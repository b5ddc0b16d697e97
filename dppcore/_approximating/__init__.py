"""Choosing the approximation for a job, and what can be computed without one."""

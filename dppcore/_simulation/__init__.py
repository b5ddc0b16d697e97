"""Simulation and prediction: draws, counts and voids."""

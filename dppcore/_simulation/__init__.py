"""Simulation: draws, the loop over replicates, and the choice of an approximation."""

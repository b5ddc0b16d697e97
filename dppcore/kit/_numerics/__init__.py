"""Numerics that know no model: transforms, quadrature, the projection sampler."""

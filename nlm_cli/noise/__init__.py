"""Estimating, modelling, removing and making noise."""

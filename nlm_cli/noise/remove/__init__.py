"""Removing modelled noise with any method."""

"""Fits the weights that video needs: those of its filter, and those of its noise estimate."""

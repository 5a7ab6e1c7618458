"""Measures and removes the noise of many bands that show one scene."""

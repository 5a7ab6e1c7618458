"""Finds the offsets of rows, columns and single pixels that a sensor adds to its pictures."""

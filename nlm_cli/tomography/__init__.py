"""Parallel-beam tomography, regularised by INLM."""

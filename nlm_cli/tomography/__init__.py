"""Parallel, fan and cone-beam tomography: filtered back-projection, and a loop around INLM."""

"""Checked entry points to the compiled kernels.

Images here are `Planes`: C-ordered float32 arrays with the axes (channel, z, y, x).
"""

"""Measures the noise of video, from what changes between aligned frames."""

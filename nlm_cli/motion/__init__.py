"""Follows motion from frame to frame, and filters along it."""

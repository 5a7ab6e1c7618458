"""A few crops of an image at several strengths, on one sheet."""

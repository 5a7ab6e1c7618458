"""Image files: one record for all of them, one module for each format, and atomic writes."""

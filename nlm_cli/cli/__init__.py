"""The command line. Click only: one module for each command, and no image maths."""

"""From samples of any type and size to the float planes that methods filter, and back."""

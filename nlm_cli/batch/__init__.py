"""Many files: planning what goes where, and running the work here or on a cluster."""

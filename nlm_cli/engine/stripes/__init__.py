"""Takes stripes and fixed patterns off frames as they are read, before all else."""

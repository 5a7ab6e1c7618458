"""Making noise, for experiments and for fitting the estimate."""

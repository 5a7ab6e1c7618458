"""Measuring quality: metrics, experiments, the local baselines and the report."""

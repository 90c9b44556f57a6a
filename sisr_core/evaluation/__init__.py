"""Metrics, the papers' protocols, ranking and comparison sheets."""

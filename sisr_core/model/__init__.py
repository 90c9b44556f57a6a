"""The observation model y = A x + n, and estimators of its blur and noise."""

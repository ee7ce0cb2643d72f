"""The circuits that are simulated, and the estimator that reads every group at once."""

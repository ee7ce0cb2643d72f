"""Estimators that deepen their circuits, round by round, until the interval is narrow enough."""

"""Estimators that read the angle from a register, by phase estimation."""

"""Estimators, as plain functions on arrays."""

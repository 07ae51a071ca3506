"""Stimuli, as pure functions of a step number."""

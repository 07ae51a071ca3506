"""Spike sources, eye trackers and reward devices."""

"""Readers of what acquisition systems and spike sorters leave on disk."""

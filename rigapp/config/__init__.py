"""Protocols, profiles and tables: the files that users write."""

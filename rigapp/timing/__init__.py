"""The sync code, and the alignment of flips with the acquisition clock."""

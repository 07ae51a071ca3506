"""The worker: from the journal's events to maps and decisions."""

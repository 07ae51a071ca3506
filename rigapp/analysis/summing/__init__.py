"""The compiled loops behind every spike-triggered sum. They check no index: their callers do."""

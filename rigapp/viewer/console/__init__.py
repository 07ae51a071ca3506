"""The console: the viewer, with all that runs a recording day added to it."""

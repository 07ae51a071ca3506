"""The worker's side of the viewer: a viewer posts an `Ask`, and gets each `View` that is news to it."""

"""A user's images, arrays and videos: read once, kept at the size shown, and streamed."""

"""Model cells, eye and devices, which replace real ones at the wire."""

"""The closed loop: maps end blocks, aim later ones and choose trials."""

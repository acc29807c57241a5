"""`Design`: a design on a frame, to study before it is drawn."""

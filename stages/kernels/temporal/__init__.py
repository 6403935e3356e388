"""The loops that move a frame onto another, compare the two and blend them, tile by tile."""

"""Noise that follows a frame from stage to stage."""

"""Denoisers: core methods for white Gaussian noise, and wrappers that adapt them."""

"""Compiled loops. Importing one imports numba, so stages import them where they run."""

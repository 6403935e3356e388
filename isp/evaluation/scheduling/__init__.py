"""Where and in what order tasks run."""

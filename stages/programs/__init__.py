"""Running a user's own program: its block file, and its process."""

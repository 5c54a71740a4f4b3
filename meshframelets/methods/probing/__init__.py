"""Values at points that a user names, and how they vary in time."""

"""From file to file: jobs over the steps of a series, here or on many workers."""

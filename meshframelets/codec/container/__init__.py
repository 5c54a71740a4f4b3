"""The archive as a file of records."""

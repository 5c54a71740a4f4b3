"""What is left of a cut or damaged archive."""

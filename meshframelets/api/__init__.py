"""What users call on one step, and the results that they get."""

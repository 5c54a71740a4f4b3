"""Fields within a bound."""

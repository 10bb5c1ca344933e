"""What one cell means: a date, a number or a header. Every step uses these."""

"""What one cell says: a date, a number, a label, or the name of a field. Every stage uses these."""

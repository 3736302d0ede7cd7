"""What users write: its encodings, its labels, its typed values, and its safety in a CSV file."""

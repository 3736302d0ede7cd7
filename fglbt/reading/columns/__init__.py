"""Stage 3: what each column of a table is, and which vendor wrote it."""

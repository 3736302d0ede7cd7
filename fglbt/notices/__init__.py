"""What users are told: warnings and notes, and remedies that were tried."""

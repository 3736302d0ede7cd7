"""The paper's Monte Carlo studies, and simulated panels."""

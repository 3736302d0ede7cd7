"""One date's estimates and portfolios, taken apart."""

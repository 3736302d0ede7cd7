"""An account and a target to orders that can be sent, and an independent check of them."""

"""The search for the few entries or parameters that are best to free."""

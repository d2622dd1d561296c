"""From the user's words to one problem in arrays."""

"""Messages and reports: what a result says, as text and as HTML."""

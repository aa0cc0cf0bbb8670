"""The read-only page in a browser: its server, and a bed or a ward as the page shows it."""

"""Many recordings at once: where their results go, the work, and the table over all."""

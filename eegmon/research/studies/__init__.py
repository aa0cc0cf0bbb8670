"""The experiments of the four papers, on a user's recordings."""

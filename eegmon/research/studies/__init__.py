"""The experiments of the MVAR and chains papers, on a user's recordings."""

"""Users' collections of recordings, and their labels."""

"""The result folder: writing it as a run goes on, and reading it back."""

"""Cohorts: analysing many recordings, choosing their result folders, and the overview of all."""

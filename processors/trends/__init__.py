"""The trends that bedside monitors show, for each hemisphere."""

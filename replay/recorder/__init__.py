"""The BDF+ files that `--record` writes: plain to other readers, and exact to ours."""

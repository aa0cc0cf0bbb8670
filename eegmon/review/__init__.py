"""Review of a recording or a result folder in the window, with pause, seek and speed."""

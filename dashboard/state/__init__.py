"""The state behind the window, the terminal and the ward's display. It needs no Qt."""

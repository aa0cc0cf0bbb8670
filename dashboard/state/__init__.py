"""What the window, the terminal and the ward show. It needs no Qt."""

"""What the start window and the menus call, for work without a terminal."""

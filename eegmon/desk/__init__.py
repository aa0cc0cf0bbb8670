"""The commands, stream search and saved settings behind the start window and the menus."""

"""`eegmon ward`."""

from eegmon.cli import options


def ward(
    headless: options.Headless = False,
    duration: options.Duration = None,
    screenshot: options.Screenshot = None,
    network: options.Network = False,
) -> None:
    """Show a tile for each monitor that publishes, the worst first."""
    from eegmon.live.ward import watch_ward

    watch_ward(headless=headless, duration_s=duration, screenshot=screenshot, network=network)

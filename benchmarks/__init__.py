"""Speed beside peers, each in one run: `python -m benchmarks.NAME` prints a Markdown table."""

"""Speed beside peers, and accuracy: `python -m benchmarks NAME` prints Markdown tables."""

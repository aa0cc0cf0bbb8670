"""Lab Streaming Layer: finding, receiving and sending streams, and keeping their time."""

"""The files beside a recording that tell of its events and channels."""

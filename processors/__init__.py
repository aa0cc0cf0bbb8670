"""The signal processing of eegmon: every measure, and the pipeline that runs them.

This package is internal. Programs import `eegmon`.
"""

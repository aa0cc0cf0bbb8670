"""The depression-likelihood score: a research measure, never a diagnosis or an alarm."""

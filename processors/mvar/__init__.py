"""Multivariate autoregressive models, after Kotiuchyi, Popov and Kharytonov."""

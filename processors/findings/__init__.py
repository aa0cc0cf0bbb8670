"""The EEG's background and its lasting patterns, in the ACNS terms of Hirsch et al. (2021)."""

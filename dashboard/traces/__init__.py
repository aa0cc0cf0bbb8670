"""The EEG traces: their montage, display filters, sensitivity, drawing and toolbar."""

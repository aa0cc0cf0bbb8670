"""Reads LabRecorder's XDF files. pyxdf decodes the samples and aligns the streams' clocks."""

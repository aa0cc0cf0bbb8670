"""XDF, as LabRecorder writes it. pyxdf decodes the samples and joins the streams' clocks."""

"""What model files of format 1 need, so that they give the alerts that they always gave."""

"""The report's sections. Each gives the facts and figures for the template of its name."""

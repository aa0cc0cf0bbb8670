"""The report's sections. Each gives the facts and figures for its template."""

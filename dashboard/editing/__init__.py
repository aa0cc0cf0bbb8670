"""The reader's tools on the page: select, measure, annotate, correct, export and teach."""

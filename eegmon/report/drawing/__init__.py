"""Figures as inline SVG, with matplotlib's colour maps and tick choice.

A monitor writes its report inside its own memory limit, and a cohort writes one for each file.
Whole matplotlib figures would cost some 30 MB more and a quarter of a second each; and here a label
stays text, in any script.
"""

"""Figures as inline SVG, with matplotlib's colour maps and tick choice.

matplotlib draws a seizure's figures as well, but its SVG takes 0.70 MB where this takes 0.18 MB, so
a day's 30 seizures would make 21 MB of a report that must stay under 10 MB to be mailed. It also
takes three times as long, and 36 MB more memory.
"""

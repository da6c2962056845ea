"""Performing a score (Rhoads 2002): launchers fire balls that strike each note on time.

`reading` turns a file into notes, `stage` places targets and tracks, and `performance` plans
every curve. Lengths are metres, times are seconds of the score, and Z is up.
"""

"""Recomputes Hassanzadeh, Chini & Doering (2014): its figures, its two tables, and the numbers that it states."""

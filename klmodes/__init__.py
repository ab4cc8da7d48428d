"""Karhunen-Loève modes of von Kármán turbulence, and its estimation from wavefronts."""

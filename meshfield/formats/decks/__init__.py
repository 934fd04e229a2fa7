"""Solver input decks: Abaqus, CalculiX and Nastran."""

"""Whole jobs, from settings to files, shared by the command and the plugins."""

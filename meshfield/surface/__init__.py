"""Surfaces and their geometry."""

"""Covariance, kriging, variograms and distributions."""

"""Kernel families, their line kernels, and covariance models."""

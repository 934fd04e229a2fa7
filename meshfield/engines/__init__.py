"""Convolution of noise with a kernel. Engines see arrays only."""

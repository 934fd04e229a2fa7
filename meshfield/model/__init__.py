"""The standardized Gaussian field of one surface: noise, kernel and engine joined."""

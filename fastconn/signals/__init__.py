"""Any input, to named channels in clean segments, to wavelet coefficients."""

"""Estimators that spend a given number of queries, and Fourier integration on top of them."""

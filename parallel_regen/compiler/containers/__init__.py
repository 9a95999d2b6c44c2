"""Deques, heaps and generators in compiled code. numba has no deque, slow heaps, and generators that leak memory."""

"""Deques, heaps and generators in compiled code."""

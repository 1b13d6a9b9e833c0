"""Turns kernels into machine code, and keeps that code between starts. It knows no hydraulics."""

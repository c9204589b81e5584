"""Poles and frequency responses of models given as plain matrices."""

"""The search for the peak gain over frequency."""

"""The system classes, their adapters and their file readers."""

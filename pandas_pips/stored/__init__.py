"""The stored format: its columns, and how they are written, read and verified."""

"""From readings back to values."""

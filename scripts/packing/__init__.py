"""The steps of pack_wheel.py."""

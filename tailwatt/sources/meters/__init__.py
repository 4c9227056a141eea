"""Smart-meter files."""

"""Every assumption, with its default, bounds and meaning."""

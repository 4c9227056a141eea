"""Files, ISO services and the simulator in; validated frames out."""

"""How a step becomes an asset. Nothing here knows any group."""

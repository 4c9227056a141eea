"""The source papers' models, with their assumptions kept: for reproduction, not for bidding."""

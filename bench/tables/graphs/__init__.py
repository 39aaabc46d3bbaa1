"""The sensors' places and links, matched to the series."""

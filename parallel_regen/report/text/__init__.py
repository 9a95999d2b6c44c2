"""An analysis as sentences and tables."""

"""The Python PCs."""

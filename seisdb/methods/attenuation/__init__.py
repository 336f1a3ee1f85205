"""The quality factor Q along rays."""

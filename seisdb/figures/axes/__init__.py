"""Tables in, figures out. Nothing here knows a catalog, nor touches pyplot's global state."""

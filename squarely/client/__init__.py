"""The client: its transport, its job handle, and the conversion of SymPy and NumPy data."""

"""The conic solvers. Each is a function that fits `protocol.Engine`."""

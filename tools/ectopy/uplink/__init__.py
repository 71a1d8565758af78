"""The formats that a device uploads in, and the host firmware's way to a server."""

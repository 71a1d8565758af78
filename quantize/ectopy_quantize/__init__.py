"""int8 conversion, its checks, and C generation."""

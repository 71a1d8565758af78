"""What every output shares: safe terminal text, progress bars and HTML templates."""

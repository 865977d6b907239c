"""Reports on chains that are not integrable."""

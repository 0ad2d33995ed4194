"""Results as terminal text, tables, files and figures."""

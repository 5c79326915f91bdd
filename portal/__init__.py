"""The web layer: settings, the command line, pages, both APIs and exports."""

"""OpenStreetMap: extracts, downloads and OSMnx's GraphML."""

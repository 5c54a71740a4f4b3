"""Pictures of results, drawn with PyVista."""

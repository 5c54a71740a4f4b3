"""A field coded across time: node by node, each with its whole history at once."""

"""The paper on one triangle, batched over leading axes. Knows no mesh."""

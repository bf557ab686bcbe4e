"""Turns equations into machine code and integrates them. It knows no ecology beyond species and links."""

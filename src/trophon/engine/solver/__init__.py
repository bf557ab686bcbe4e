"""The compiled integrator. It is compiled once, and calls any model's kernel through function pointers."""

"""Any model on a given web as an XPPAUT `.ode` file."""

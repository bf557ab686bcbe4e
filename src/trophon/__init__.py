"""Dynamics of food webs whose species change their behaviour."""

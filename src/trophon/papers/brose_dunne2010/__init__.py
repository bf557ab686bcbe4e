"""Brose & Dunne (2010), a review of food-web models. Each module adds the studies of its numbered section."""

from trophon.papers.brose_dunne2010 import s2_modules, s3_keystone, s4_matrices, s6_bioenergetic, s7_allometry
from trophon.papers.brose_dunne2010.review import PAPER

__all__ = ["PAPER", "s2_modules", "s3_keystone", "s4_matrices", "s6_bioenergetic", "s7_allometry"]

"""Food webs: the `FoodWeb` itself, generators, structure and file formats."""

from trophon.webs.foodweb import FoodWeb
from trophon.webs.source import WebSource, generate_web, web_source

__all__ = ["FoodWeb", "WebSource", "generate_web", "web_source"]

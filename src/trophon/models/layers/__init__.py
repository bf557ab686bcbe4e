"""What a model's web gains beside its feeding links: relations, and patches. The result is in `webs/layered.py`."""

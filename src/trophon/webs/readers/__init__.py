"""Readers for each form that food webs are saved in. Each fills a `Draft`; `files.py` picks the reader."""

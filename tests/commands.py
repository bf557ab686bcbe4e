"""Running the command line, in this process or in another."""

import os
import signal
import subprocess
import sys

from trophon.cli import main

STUDY = """
model = "kondoh2007"
replicates = 30
seed = 3
measures = ["biomass"]

[web]
generator = "cascade"
species = 4
basal = 1

[sweep]
"web.link_probability" = [0.2, 0.8]
"parameters.adaptive_fraction" = [0, 1]

[run]
t_end = 3000
"""


def exit_code(*arguments):
    try:
        main([str(argument) for argument in arguments])
    except SystemExit as stop:
        return stop.code
    return 0


def start(*arguments, **environment):
    command = [sys.executable, "-m", "trophon", *map(str, arguments)]
    # A background job ignores Ctrl-C, and so would its children.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.Popen(
            command, env=os.environ | environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        )
    finally:
        signal.signal(signal.SIGINT, before)


def write_study(folder, text=STUDY, name="study.toml"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name

"""A figure as a PNG file."""

from __future__ import annotations

import struct
import zlib
from io import BytesIO
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def png_of(figure: Figure, box: Any, dpi: int) -> bytes:
    """What lies in `box`. `savefig` draws twice, so it is kept for figures that have to be cut or scaled."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    if type(figure.canvas) is FigureCanvasAgg and box is figure.bbox_inches and figure.dpi == dpi:
        figure.canvas.draw()
        return encoded(np.asarray(figure.canvas.buffer_rgba()))
    figure.savefig(file := BytesIO(), format="png", dpi=dpi, bbox_inches=box, pil_kwargs={"compress_level": 3})
    return file.getvalue()


def encoded(pixels: np.ndarray) -> bytes:
    """Of rows of RGBA bytes. Pillow tries filters on each row, which takes thrice as long, and makes a plot larger."""
    height, width, _ = pixels.shape
    rows = np.hstack([np.zeros((height, 1), np.uint8), pixels.reshape(height, -1)])  # each names its filter: none
    chunks = (
        b"IHDR" + struct.pack(">2I5B", width, height, 8, 6, 0, 0, 0),
        b"IDAT" + zlib.compress(rows.data, 2),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks
    )

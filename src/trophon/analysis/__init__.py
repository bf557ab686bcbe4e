"""Why a web holds or breaks."""

__all__: list[str] = []

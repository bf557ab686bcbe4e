import matplotlib
import pytest

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture(scope="session")
def awkward():
    """A chain whose names mean something to HTML, Matplotlib, Rich, spreadsheets or terminals. The top starves."""
    names = ["<b>x</b>", "$x_$", "[red]", "=1+1", "_a\x1b[2J</td><script>document.title='run'</script>"]
    web = {"names": names, "resources": [0, 0, 0, 1], "consumers": [1, 2, 3, 4]}
    return {"model": "rosenzweig_macarthur", "web": web, "parameters": {"mortality": [0, 0.1, 0.1, 0.1, 5]}}

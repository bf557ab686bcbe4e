"""What a study prints when it ends."""

from trophon.study.results import Results


def describe_results(results: Results) -> str:
    return f"{results.summary.to_string(max_rows=24, index=False)}\nResults are in {results.folder}"

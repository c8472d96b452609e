"""The ranking of dispersions in words and tables, the same for the terminal and the page."""

from adcs_analysis.report.tables import Table, wording
from adcs_io.run_folder import Summary

_WAYS = {"high": "high", "low": "low", "far": "far from its centre", "near": "near its centre"}
_TOO_COARSE = 0.5  # if only a cause with this share can be found, finding none means little
_TOO_FEW = "Too few runs to tell which dispersions affect"


def causes(summary: Summary) -> Table:
    """List only the statistically significant dispersions."""
    rows = [
        (
            wording(name, summary).long if item is figure["ranking"][0] else "",
            _label(item),
            _WAYS[item["worse_when"]],
            f"{100 * item['share']:.0f} %",
            f"{item['p_value']:g}",
        )
        for name, figure in _figures(summary).items()
        for item in figure["ranking"]
        if item["is_cause"]
    ]
    return Table(("Worst runs in", "Explained by", "Worse when", "Share", "p"), rows)


def worst_runs(summary: Summary) -> Table:
    runs: dict[tuple[int, str], list[str]] = {}
    for name, figure in _figures(summary).items():
        seed, draws = (figure["worst_run"][key] for key in ("seed", "unusual_draws"))
        text = ", ".join(
            f"{_label(item)} = {item['value']:.4g} ({_tail(item['percentile'])})" for item in draws
        )
        runs.setdefault((seed, text or "none"), []).append(wording(name, summary).short)
    rows = [(", ".join(names), str(seed), text) for (seed, text), names in runs.items()]
    return Table(("Worst run in", "Seed", "Unusual values drawn (may be chance)"), rows)


def remarks(summary: Summary) -> list[str]:
    """Say what it means that a figure has no cause."""
    unexplained = ", ".join(
        wording(name, summary).short
        for name, figure in _figures(summary).items()
        if not any(item["is_cause"] for item in figure["ranking"])
    )
    if not unexplained:
        return []
    least, runs = summary["sensitivity"]["least_share"], summary["runs"]
    if least >= 0.99:
        return [f"{_TOO_FEW}: {unexplained}. Increase --runs."]
    lead = _TOO_FEW if least > _TOO_COARSE else "No dispersion has a significant effect on"
    reach = f"With {runs} runs, a cause is found if its share is over about {100 * least:.0f} %."
    return [f"{lead}: {unexplained}. {reach}"]


def own_draws(summary: Summary) -> Table:
    """List the values that a single run drew."""
    return Table(
        ("Dispersion", "Drawn"),
        [(name, _listed(value)) for name, value in summary.get("draws", {}).items()],
    )


def _figures(summary: Summary) -> dict[str, Summary]:
    return dict(summary.get("sensitivity", {}).get("figures", {}))


def _label(item: Summary) -> str:
    if item["index"] is None:
        return f"{item['dispersion']}, as a whole"
    return str(item["dispersion"]) + "".join(f"[{entry}]" for entry in item["index"])


def _tail(percentile: float) -> str:
    side, share = ("top", 100 - percentile) if percentile > 50 else ("bottom", percentile)
    return f"{side} {max(share, 0.001):.2g} %"


def _listed(value: object) -> str:
    return f"[{', '.join(map(_listed, value))}]" if isinstance(value, list) else f"{value:.4g}"

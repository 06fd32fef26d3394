"""A report in a few lines, for a phone."""

from station.report.sections import Json

_MAX_LIMITS = 6
_OUTCOME_ORDER = ("exceeded", "undecidable", "met")


def _levels(figures: Json) -> str:
    known = [name for name in ("Lden", "Lnight", "LAeq") if figures.get(name) is not None]
    return ", ".join(f"{name} {figures[name]:.1f} dB" for name in known)


def summary_of(figures: Json) -> str:
    """From the JSON report's figures. It works nothing out itself."""
    lines = []
    if source := _levels(figures.get("source") or {}):
        lines.append(f"{figures['site']['source']['kind'].capitalize()}: {source}.")
    lines.append(f"All sound: {_levels(figures) or 'no valid level'}.")
    # Rounded down, so that 100 % means all of it.
    lines.append(f"{int(1000 * figures['coverage']) / 10:g} % of the time counts.")
    limits = sorted(figures["limits"], key=lambda one: _OUTCOME_ORDER.index(one["outcome"]))
    lines += [f'Limit "{limit["name"]}": {limit["outcome"]}.' for limit in limits[:_MAX_LIMITS]]
    if len(limits) > _MAX_LIMITS:
        lines.append(f"The report has {len(limits) - _MAX_LIMITS} more limits.")
    if count := len(figures["warnings"]):
        lines.append(
            f"Read the report's {'warning' if count == 1 else f'{count} warnings'} before citing it."
        )
    return "\n".join(lines)

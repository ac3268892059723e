"""How a model shows itself in a notebook: its flow diagram, equations and parameters."""

from html import escape

from undercount.model.diagram import flow_diagram
from undercount.model.mathml import equations, name_markup
from undercount.model.schema import Declaration

# The rest would fill screens, as the weights of a neural network do.
_MOST_ROWS = 40
_LEFT = 'style="text-align: left"'


def model_html(declared: Declaration) -> str:
    """A piece of HTML that needs no script and no network."""
    lines = equations(declared)
    parts = [
        f"<p><b>Model {escape(declared.name)}.</b> {escape(declared.description)}</p>",
        flow_diagram(declared),
        *(
            f'<div style="padding: 0.3em 0; overflow: auto hidden">{line}</div>'
            for line in lines[:_MOST_ROWS]
        ),
        _left_out(len(lines), "equations"),
        _parameter_table(declared),
    ]
    return f"<div>{''.join(parts)}</div>"


def _parameter_table(declared: Declaration) -> str:
    rows = [
        (name, f"{each.value:g}", "yes" if each.fit else "no", each.description)
        for name, each in declared.parameters.items()
    ]
    rows += [
        (name, ", ".join(each.values[:_MOST_ROWS]), "", f"changes with time ({each.interpolation})")
        for name, each in declared.varying.items()
    ]
    if not rows:
        return ""
    header = "".join(
        f"<th {_LEFT}>{label}</th>" for label in ("Parameter", "Name", "Value", "Fitted", "Meaning")
    )
    body = "".join(
        f"<tr><td {_LEFT}><math>{name_markup(row[0])}</math></td>"
        + "".join(f"<td {_LEFT}>{escape(cell)}</td>" for cell in row)
        + "</tr>"
        for row in rows[:_MOST_ROWS]
    )
    return f"<table><tr>{header}</tr>{body}</table>{_left_out(len(rows), 'parameters')}"


def _left_out(count: int, kind: str) -> str:
    return f"<p>{count - _MOST_ROWS:,} more {kind} are not shown.</p>" if count > _MOST_ROWS else ""

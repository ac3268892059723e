"""How a model shows itself in a notebook: its flow diagram, equations and parameters."""

import ast
import math
import re
import unicodedata
from collections import Counter
from html import escape

from undercount.model.expressions import parse
from undercount.model.schema import Declaration

# The rest would fill screens, as the weights of a neural network do.
_MOST_ROWS = 40
_LEFT = 'style="text-align: left"'

# In pixels.
_BOX_HEIGHT, _ROW_HEIGHT, _GAP, _MARGIN, _LETTER_WIDTH = 34, 70, 56, 48, 9

_PLUS, _MINUS, _TIMES = "<mo>+</mo>", "<mo>&#x2212;</mo>", "<mo>&#x22C5;</mo>"


def model_html(declared: Declaration) -> str:
    """A piece of HTML that needs no script and no network."""
    lines = equations(declared)
    parts = [
        f"<p><b>Model {escape(declared.name)}.</b> {escape(declared.description)}</p>",
        _flow_diagram(declared),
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
        f"<tr><td {_LEFT}><math>{_name_markup(row[0])}</math></td>"
        + "".join(f"<td {_LEFT}>{escape(cell)}</td>" for cell in row)
        + "</tr>"
        for row in rows[:_MOST_ROWS]
    )
    return f"<table><tr>{header}</tr>{body}</table>{_left_out(len(rows), 'parameters')}"


def _left_out(count: int, kind: str) -> str:
    return f"<p>{count - _MOST_ROWS:,} more {kind} are not shown.</p>" if count > _MOST_ROWS else ""


def _columns(model: Declaration) -> dict[str, int]:
    """Each compartment stands to the right of the earlier ones that feed it."""
    columns: dict[str, int] = {}
    for name in model.compartments:
        feeding = [
            columns[flow.source] for flow in model.flows if flow.target == name and flow.source in columns
        ]
        columns[name] = max(feeding, default=-1) + 1
    return columns


def _flow_diagram(model: Declaration) -> str:
    """It draws in the text's colour, to suit light and dark pages. An arrow's tooltip has its rate."""
    columns = _columns(model)
    width = 24 + _LETTER_WIDTH * max(map(len, model.compartments))
    filled: Counter[int] = Counter()
    centres = {}
    for name, column in columns.items():
        centres[name] = complex(
            _MARGIN + width / 2 + column * (width + _GAP), _MARGIN + filled[column] * _ROW_HEIGHT
        )
        filled[column] += 1

    def edge(centre: complex, towards: complex) -> complex:
        """Where the line from a box's centre leaves it."""
        way = towards - centre
        return centre + way / max(abs(way.real) / (width / 2 + 2), abs(way.imag) / (_BOX_HEIGHT / 2 + 2))

    parts = []
    for flow in model.flows:
        # Arrivals come from above, and departures go below.
        start = centres[flow.source] if flow.source else centres[flow.target or ""] - 0.6j * _ROW_HEIGHT
        end = centres[flow.target] if flow.target else start + 0.6j * _ROW_HEIGHT
        control = (start + end) / 2
        if flow.source and flow.target and columns[flow.target] - columns[flow.source] != 1:
            # Bent to one side, it passes the boxes between, and any arrow that runs the other way.
            side = 1 if start.imag > end.imag else -1
            control += side * 1j * (end - start) / abs(end - start) * _ROW_HEIGHT
        start = edge(start, control) if flow.source else start
        end = edge(end, control) if flow.target else end
        back = 8 * (control - end) / abs(control - end)
        barbs = [end + back * complex(math.cos(0.45), sign * math.sin(0.45)) for sign in (1, -1)]
        path = f"M{_at(start)}Q{_at(control)} {_at(end)}M{_at(barbs[0])}L{_at(end)}L{_at(barbs[1])}"
        parts.append(f'<path d="{path}"><title>{escape(flow.label)}: {escape(flow.rate)}</title></path>')
    for name, centre in centres.items():
        corner = f'x="{centre.real - width / 2:.0f}" y="{centre.imag - _BOX_HEIGHT / 2:.0f}"'
        parts.append(f'<rect {corner} width="{width}" height="{_BOX_HEIGHT}" rx="5" fill="#0072b222"/>')
        place = f'x="{centre.real:.0f}" y="{centre.imag + 5:.0f}"'
        parts.append(f'<text {place} text-anchor="middle" stroke="none" fill="currentColor">{name}</text>')
    right = max(centre.real for centre in centres.values()) + width / 2 + _MARGIN
    bottom = max(centre.imag for centre in centres.values()) + _MARGIN
    return (
        f'<svg viewBox="0 0 {right:.0f} {bottom:.0f}" width="{right:.0f}" style="max-width: 100%" role="img" '
        f'aria-label="Flow diagram" font-size="15" fill="none" stroke="currentColor">{"".join(parts)}</svg>'
    )


def _at(point: complex) -> str:
    return f"{point.real:.1f} {point.imag:.1f}"


def _name_markup(name: str) -> str:
    """A name such as `beta_1`, with its Greek letter and its subscript."""
    found = re.fullmatch(r"([A-Za-z]+)(?:_(\w+)|(\d+))?", name)
    if not found:
        return f"<mi>{name}</mi>"
    try:
        stem = unicodedata.lookup(f"GREEK SMALL LETTER {found[1]}") if found[1].islower() else found[1]
    except KeyError:
        stem = found[1]
    subscript = found[2] or found[3]
    return f"<msub><mi>{stem}</mi><mi>{subscript}</mi></msub>" if subscript else f"<mi>{stem}</mi>"


def expression_markup(text: str) -> str:
    """Only checked names and numbers reach the markup, so nothing needs escaping."""
    return _markup(parse(text))


def _is_sum(node: ast.expr) -> bool:
    return isinstance(node, ast.UnaryOp) or (
        isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)
    )


def _bracketed(markup: str) -> str:
    return f"<mrow><mo>(</mo>{markup}<mo>)</mo></mrow>"


def _factor(node: ast.expr) -> str:
    return _bracketed(_markup(node)) if _is_sum(node) else _markup(node)


def _markup(node: ast.expr) -> str:
    match node:
        case ast.Name():
            return _name_markup(node.id)
        case ast.Constant(value=int() | float() as number):
            return f"<mn>{number:.10g}</mn>"
        case ast.UnaryOp():
            return f"<mrow>{_MINUS if isinstance(node.op, ast.USub) else _PLUS}{_factor(node.operand)}</mrow>"
        case ast.BinOp(op=ast.Add()):
            return f"<mrow>{_markup(node.left)}{_PLUS}{_markup(node.right)}</mrow>"
        case ast.BinOp(op=ast.Sub()):
            return f"<mrow>{_markup(node.left)}{_MINUS}{_factor(node.right)}</mrow>"
        case ast.BinOp(op=ast.Mult()):
            return f"<mrow>{_factor(node.left)}{_TIMES}{_factor(node.right)}</mrow>"
        case ast.BinOp(op=ast.Div()):
            return f"<mfrac>{_markup(node.left)}{_markup(node.right)}</mfrac>"
        case ast.BinOp():
            is_plain = isinstance(node.left, ast.Name | ast.Constant)
            base = _markup(node.left) if is_plain else _bracketed(_markup(node.left))
            return f"<msup>{base}{_markup(node.right)}</msup>"
        case ast.Call(func=ast.Name(id=function)):
            arguments = _bracketed("<mo>,</mo>".join(map(_markup, node.args)))
            return f"<mrow><mi>{function}</mi>{arguments}</mrow>"
    raise AssertionError(f"parse() let {ast.dump(node)} through")


def equations(model: Declaration) -> list[str]:
    """The rate of change of each compartment, and then each definition."""
    sides = []
    for name in model.compartments:
        terms = "".join(
            (_PLUS if flow.target == name else _MINUS) + _factor(parse(flow.rate))
            for flow in sorted(model.flows, key=lambda flow: flow.target != name)
            if name in (flow.source, flow.target)
        )
        derivative = (
            f"<mfrac><mrow><mi>d</mi>{_name_markup(name)}</mrow><mrow><mi>d</mi><mi>t</mi></mrow></mfrac>"
        )
        sides.append((derivative, terms.removeprefix(_PLUS) or "<mn>0</mn>"))
    sides += [(_name_markup(name), expression_markup(text)) for name, text in model.definitions.items()]
    return [f'<math displaystyle="true">{left}<mo>=</mo>{right}</math>' for left, right in sides]

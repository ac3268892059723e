"""`models`: which models are there?"""

from undercount.commands.models.options import Options
from undercount.model.files import built_in, locate
from undercount.model.model import Model
from undercount.toml_files import read_toml


def run(options: Options) -> str:
    """The text to print."""
    if options.name:
        # A file that is no model is refused.
        Model.load(options.name)
        return locate(options.name, "models", "model").read_text(encoding="utf-8-sig", errors="replace")
    return "".join(
        f"{name:<12} {read_toml(path)['description']}\n" for name, path in built_in("models").items()
    )

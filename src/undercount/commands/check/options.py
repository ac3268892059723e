"""The options of `check`."""

from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Annotated

from undercount.commands.shared.options import DataArgument, DataOptions, WastewaterOptions
from undercount.options import Option


@dataclass(frozen=True)
class Options(WastewaterOptions, DataOptions):
    """How were my files read, and what was repaired?

    Reads the files as every other command would, and gives the counts and each repair.

    Example: undercount check download.xlsx --region Bayern --out checked
    """

    data: DataArgument
    _: KW_ONLY
    save: Annotated[
        str | Path | None,
        Option(
            "Write how the files were read to this set-up, which any command takes in place of them.",
            "FILE.toml",
        ),
    ] = None

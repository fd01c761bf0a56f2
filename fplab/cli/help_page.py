"""--help in the user's terms: commands by question, no Python types, and examples."""

import re
from typing import Any

from typer.core import TyperCommand, TyperGroup

_RANGE = re.compile(r"; x>=\d+(?=\]$)| +\[\d+<=x<=\d+\]$")


class Command(TyperCommand):
    """A command whose epilog is its examples, one to a line.

    The context and the formatter are click's, which typer imports in some versions and holds
    privately in others; so their types cannot be named.
    """

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [piece.strip("{}") for piece in super().collect_usage_pieces(ctx)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                name, help = record
                heading = getattr(parameter, "rich_help_panel", None) or "Options"
                if parameter.param_type_name == "argument":
                    heading, name = "Arguments", parameter.metavar or name
                sections.setdefault(heading, []).append((name, _RANGE.sub("", help)))
        for heading, rows in sections.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        # An example is never wrapped, so that it can be pasted.
        with formatter.section("Examples"):
            for example in (self.epilog or "").splitlines():
                formatter.write(f"  {ctx.command_path} {example}".rstrip() + "\n")


class Group(TyperGroup):
    """The list of commands, each under the question that is its help panel."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        questions: dict[str, list[tuple[str, str]]] = {}
        for name, command in self.commands.items():
            rows = questions.setdefault(getattr(command, "rich_help_panel", ""), [])
            rows.append((name.ljust(width), command.short_help or ""))
        for question, rows in questions.items():
            # A section would put a colon after the question mark.
            formatter.write(f"\n{question}\n")
            with formatter.indentation():
                formatter.write_dl(rows)

"""``--help`` in groups, ending with an example."""

from collections.abc import Callable
from typing import Any, TypeVar

from typer import Option, Typer
from typer.core import TyperCommand

F = TypeVar("F", bound=Callable[..., Any])

GROUPS = ("Columns", "Time", "Design", "Models", "Reading", "Output")


def option(group: str, text: str, *flags: str, metavar: str | None = None) -> Any:
    """An option that is listed under one of `GROUPS`."""
    return Option(*flags, help=text, metavar=metavar, rich_help_panel=group)


class GroupedCommand(TyperCommand):
    """Typer groups options only in its rich help, which is slow and reads text as markup."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[Any]] = {name: [] for name in ("Arguments", *GROUPS, "Options")}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                rest = "Arguments" if parameter.param_type_name == "argument" else "Options"
                groups[getattr(parameter, "rich_help_panel", None) or rest].append(record)
        for name, records in groups.items():
            if records:
                with formatter.section(name):
                    formatter.write_dl(records)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        if self.epilog:
            with formatter.section("Example"):
                for line in self.epilog.splitlines():
                    formatter.write(f"  {line}\n")  # never wrapped, so that it can be pasted


def command(app: Typer, *example: str) -> Callable[[F], F]:
    """Register a command. The lines of its ``example`` must run in an empty folder."""
    return app.command(cls=GroupedCommand, epilog="\n".join(example))

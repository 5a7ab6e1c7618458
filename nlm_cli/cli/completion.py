"""`nlm completion`."""

import click
from click.shell_completion import get_completion_class

EXAMPLES = """\b
Examples:
  eval "$(nlm completion bash)"
  eval "$(nlm completion zsh)"
  nlm completion fish | source
"""


@click.command("completion", epilog=EXAMPLES)
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def command(context: click.Context, shell: str) -> None:
    """Print a completion script, to be loaded from the shell's start-up file."""
    completer = get_completion_class(shell)
    assert completer is not None
    click.echo(completer(context.find_root().command, {}, "nlm", "_NLM_COMPLETE").source())

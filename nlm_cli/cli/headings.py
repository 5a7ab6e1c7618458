"""Sets `--help` out in headed groups, the common options first."""

import click

# An option that is not named here goes under OWN.
OWN, PARAMETERS = "Options", "Method parameters"
HEADINGS = {
    "Common options": "output sigma strength strengths profile method recursive overwrite",
    OWN: "",
    PARAMETERS: "",
    "The scan": "angles views center flat dark remove-rings",
    "Geometry": "geometry source-distance detector-distance pixel-size voxel-size unit size slices",
    "Fine control": "rounds tolerance relaxation chroma-strength grain data-range set seed",
    "Stacks and video": "volume slice-spacing temporal bands at videos lossless",
    "Known noise": "noise gain peak read-noise black-level sigma-map noise-model",
    "What the pixels are": "no-data mask hot-pixels stripes mosaic channel-mode alpha-is-data",
    "Output files": "format dtype quality residual residual-gain",
    "Batches": "files-from null skip-existing dry-run threads scheduler shard max-pixels",
    "Messages": "json csv quiet debug help",
}
_PLACES = {
    f"--{flag}": (heading, rank)
    for heading, flags in HEADINGS.items()
    for rank, flag in enumerate(flags.split())
}


class MethodParameter(click.Option):
    """Its name may also be that of another command's option, such as --center."""


def _place(parameter: click.Parameter) -> tuple[str, int]:
    if isinstance(parameter, MethodParameter):
        return PARAMETERS, 0
    return _PLACES.get(max(parameter.opts, key=len), (OWN, 0))


class Headed(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        parameters = sorted(
            (p for p in self.get_params(ctx) if isinstance(p, click.Option)), key=_place
        )
        for heading in HEADINGS:
            records = (p.get_help_record(ctx) for p in parameters if _place(p)[0] == heading)
            if rows := [record for record in records if record]:
                with formatter.section(heading):
                    formatter.write_dl(rows, col_max=24)

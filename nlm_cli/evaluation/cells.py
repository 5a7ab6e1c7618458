"""How rows of scores read as text, for the terminal and the report alike."""

from collections.abc import Sequence

from nlm_cli.evaluation.scores import Scores

NUMBER_FORMATS = {
    "psnr": ".2f",
    "ssim": ".4f",
    "mse": ".5g",
    "worst_psnr": ".2f",
    "flicker": ".4g",
    "luma_psnr": ".2f",
    "chroma_psnr": ".2f",
    "frames": "d",
    "seconds": ".3f",
    "data_range": "g",
    "seed": "d",
}
HEADINGS = {
    "psnr": "PSNR",
    "ssim": "SSIM",
    "mse": "MSE",
    "level": "sigma",
    "data_range": "range",
    "worst_psnr": "worst PSNR",
    "luma_psnr": "luma PSNR",
    "chroma_psnr": "chroma PSNR",
}


def cells(row: Scores, columns: Sequence[str]) -> list[str]:
    """A mean's first cell says what it is a mean of."""
    texts = [
        "" if row.get(key) is None else format(row[key], NUMBER_FORMATS.get(key, ""))
        for key in columns
    ]
    if row["type"] == "mean":
        texts[0] = f"mean of {row['count']}"
        if row["psnr_left_out"]:
            texts[0] += f" (PSNR without {row['psnr_left_out']} identical)"
        if row["ssim_left_out"]:
            texts[0] += f" (SSIM without {row['ssim_left_out']} too small)"
    return texts

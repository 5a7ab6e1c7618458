"""What tune.py may vary for each profile, method and kind of image.

`fixed` sets the cost. `options` are sizes that all fit the profile's time. `start` holds the real
parameters that are optimised.
"""

from dataclasses import dataclass, field, replace

# The sigma that a row is tuned at, and the largest that it serves.
ROWS = {5: 9, 15: 20, 25: 35, 50: 65, 85: None}
STACK_ROWS = {10: 14, 25: 35, 50: None}


@dataclass(frozen=True)
class Plan:
    fixed: dict
    start: dict
    options: dict = field(default_factory=dict)
    pixels: float = 0.7e6  # of tuning data in one trial
    trials: int = 40
    fixed_at: dict = field(default_factory=dict)  # by sigma, beating `fixed`
    base: str | None = None  # a profile whose row is the starting point
    rows: dict = field(default_factory=lambda: ROWS)

    def but(self, fixed=(), start=(), options=(), **more) -> "Plan":
        return replace(
            self,
            fixed=self.fixed | dict(fixed),
            start={k: v for k, v in (self.start | dict(start)).items() if k not in fixed},
            options=self.options | dict(options),
            **more,
        )


NLM = Plan(
    {},
    {"decay": 0.6, "bias": 2},
    {"window": [11, 7, 15, 21], "patch": [5, 3, 7, 9, 11], "center": ["max", "one"]},
    trials=15,
)
INLM = NLM.but(
    start={"decay": 0.8, "mean_ratio": 0.9, "mean_slack": 2, "variance_ratio": 0.4, "threshold": 5},
    options={"gradient_angle": [180, 90]},
    pixels=0.45e6,
    trials=30,
)
GNLM = Plan(
    {"patch2": 3},
    {"decay": 0.5, "decay2": 1.2},
    {"patch": [7, 3, 5, 9, 11], "window": [11, 7, 15, 21], "window2": [11, 7, 15, 21]},
    pixels=0.6e6,
    trials=15,
)
GNLM_FAST = GNLM.but(
    {"search": "star"},
    {"decay2": 1.4, "soften": 0.1, "bias": 2.1},
    {"patch": [7, 3, 5], "window": [9, 7], "window2": [3]},
    pixels=1e6,
    trials=80,
    fixed_at={sigma: {"window2": 5} for sigma in (50, 85)},
)
GNLM_COLOUR = {"start": {"chroma_weight": 0.7, "chroma_decay": 1.6}, "trials": 25}

RIDGE = Plan(
    {"window": 31, "group": 32, "stride": 6, "enough": 4, "pilot_window2": 3, "refinements": 1}
    | {"refine_group": 32, "refine_window": 23, "refine_stride": 7}
    | {"flat": 0.03, "refine_flat": 0.06},  # more would cost faint, even texture
    {"penalty": 0.6, "match_offset": -0.22, "pilot_decay": 0.45, "pilot_decay2": 1.1}
    | {"pilot_soften": 0.06, "refine_penalty": 1, "feedback": 0.45},
    {"patch": [8, 6, 10], "refine_patch": [7, 8], "pilot_patch": [7, 5, 9]},
    pixels=0.8e6,
    trials=60,
    # Strong noise gains from more work, and so do the coarse scales that take the first row.
    fixed_at={5: {"enough": 10, "refine_window": 31, "refine_stride": 5, "pilot_window2": 5}}
    | {25: {"enough": 3, "match_offset": -0.29}}  # a larger offset loses on photon noise
    | {sigma: {"enough": 10, "refine_window": 31, "pilot_window2": 5} for sigma in (50, 85)},
    base="balanced",
)
RIDGE_FAST = Plan(
    {"window": 15, "group": 16, "stride": 6},
    {"penalty": 0.8, "match_offset": -0.2, "pilot_decay": 0.5, "pilot_decay2": 1.2},
    {"patch": [8, 6], "pilot_patch": [7, 5, 9]},
    trials=20,
)
RIDGE_BEST = Plan(
    {"window": 47, "group": 64, "stride": 6, "refinements": 5, "refine_stride": 6}
    | {"enough": 3, "pixel_share": 0.3, "pilot_window": 21, "pilot_window2": 21, "pilot_decay2": 1},
    {"penalty": 0.7, "match_offset": -0.12, "refine_penalty": 1, "feedback": 0.6}
    | {"pilot_decay": 0.42},
    {"patch": [9, 7, 11], "refine_patch": [6, 5, 8]},
    pixels=0.2e6,
    trials=18,
    fixed_at={25: {"refine_window": 31}} | {sigma: {"enough": 8} for sigma in (50, 85)},
)
RIDGE_COLOUR = {
    "start": {"chroma_penalty": 1.6, "pilot_decay": 0.35},
    "options": {"pilot_patch": [3, 5], "patch": [7, 6, 8], "refine_patch": [6, 5]},
}

RIDGE_VOLUME = Plan(
    {"patch": 4, "group": 64, "window": 13, "stride": 4, "enough": 4, "flat": 0.04}
    | {"pilot_patch": 5, "pilot_window": 5, "pilot_window2": 5, "pilot_decay2": 1.3}
    | {"refinements": 2, "refine_patch": 4, "refine_group": 64, "refine_stride": 4},
    {"penalty": 0.55, "match_offset": -0.2, "pilot_decay": 0.28}
    | {"refine_penalty": 2, "feedback": 0.45},
    pixels=0.33e6,
    trials=22,
    rows=STACK_ROWS,
)
RIDGE_VOLUME_BEST = RIDGE_VOLUME.but(
    {"window": 15, "stride": 3, "refinements": 4, "refine_group": 96, "enough": 6, "flat": 0},
    {"feedback": 0.55},
    trials=12,
)
RIDGE_TEMPORAL = Plan(
    {"patch": 7, "group": 32, "window": 23, "stride": 6, "enough": 2.5, "flat": 0.05}
    | {"patch_depth": 2, "window_depth": 11, "pilot_window2": 3, "still_decay": 0.15}
    | {"refinements": 2, "refine_patch": 6, "refine_depth": 1, "refine_group": 32}
    | {"refine_window": 15, "refine_stride": 6, "refine_flat": 0.05, "pilot_decay": 0.35},
    {"penalty": 0.9, "match_offset": -0.25, "refine_penalty": 1.6, "feedback": 0.45},
    pixels=0.45e6,
    trials=16,
    rows=STACK_ROWS,
)
RIDGE_TEMPORAL_FAST = RIDGE_TEMPORAL.but(
    {"patch": 8, "stride": 8, "group": 16, "window": 15, "window_depth": 5, "enough": 1}
    | {"pilot_window": 3, "refinements": 1, "refine_patch": 8, "refine_stride": 8}
    | {"flat": 0.1, "refine_flat": 0.1},
    {"feedback": 0.35},
)
RIDGE_TEMPORAL_BEST = RIDGE_TEMPORAL.but(
    {"window": 31, "refinements": 4, "refine_group": 64, "refine_window": 23, "flat": 0}
    | {"refine_flat": 0, "window_depth": 13},
    {"feedback": 0.6},
    trials=10,
)

# The paper's rows, with windows a fraction of its own. Only the decays are tuned.
ORDERING = Plan(
    {"window": 21, "window2": 61, "dead_end": "nearby"},
    {"edge_gamma": 1.5, "smooth_gamma2": 0.3, "edge_gamma2": 0.5},
    pixels=0.13e6,
    trials=9,
    # The paper's own row is the quickest here, and ours is to be three times quicker still.
    fixed_at={
        25: {"window": 15, "window2": 27, "paths": 9, "smooth_span2": 51, "edge_span2": 13},
        50: {"window2": 41},
        85: {"window2": 41},
    },
    base="paper",
)

# 3-D patches are so large that estimating whole ones gains little, for three times the work.
PIXELWISE = {"aggregation": "pixel"}
VOLUME = {"options": {"patch": [3, 5], "window": [7, 5, 11]}, "pixels": 0.1e6}
VOLUME_FAST = {"options": {"patch": [3], "window": [5]}, "pixels": 0.1e6}


def _both(plan: Plan, **for_colour) -> dict[str, Plan]:
    for_colour.setdefault("pixels", plan.pixels / 2)
    return {"grey": plan, "colour": plan.but(**for_colour)}


def _temporal(plan: Plan) -> dict[str, Plan]:
    colour = plan.but({"pilot_patch": 3, "chroma_penalty": 1.8})
    return {"temporal_grey": plan, "temporal_colour": colour}


_SMALL_WINDOW = {"window": [7, 9]}
PLANS = {
    "fast": {
        "nlm": _both(NLM.but(options=_SMALL_WINDOW))
        | {"volume": NLM.but(fixed=PIXELWISE, **VOLUME_FAST)},
        "gnlm": _both(GNLM_FAST, **GNLM_COLOUR | {"trials": 120, "options": {"window2": [5]}})
        | {"volume": GNLM.but(**VOLUME_FAST).but(options={"window2": [3]})},
        "inlm": _both(INLM.but(options=_SMALL_WINDOW | {"gradient_angle": [180]}))
        | {"volume": INLM.but(**VOLUME_FAST).but(options={"gradient_angle": [180]})},
        "ridge": _both(RIDGE_FAST, **RIDGE_COLOUR) | _temporal(RIDGE_TEMPORAL_FAST),
    },
    "balanced": {
        "nlm": _both(NLM, options={"window": [21], "patch": [3, 5, 7]})
        | {"volume": NLM.but(fixed=PIXELWISE, **VOLUME)},
        "gnlm": _both(GNLM, **GNLM_COLOUR)
        | {"volume": GNLM.but(**VOLUME).but(options={"window": [7, 5], "window2": [7, 5]})},
        "inlm": _both(INLM) | {"volume": INLM.but(**VOLUME).but(options={"window": [7, 5]})},
        "ordering": _both(ORDERING),
        "ridge": _both(
            RIDGE,
            fixed={"enough": 3, "flat": 0.07, "refine_flat": 0.12},
            fixed_at={},
            **RIDGE_COLOUR,
        )
        | {"volume": RIDGE_VOLUME}
        | _temporal(RIDGE_TEMPORAL),
    },
    "best": {
        "ridge": _both(RIDGE_BEST, fixed={"refinements": 4, "refine_group": 48}, **RIDGE_COLOUR)
        | {"volume": RIDGE_VOLUME_BEST}
        | _temporal(RIDGE_TEMPORAL_BEST)
    },
}

# The tables are written by benchmarks/tune.py.
version: 1
description: The highest quality
extends: balanced
method: ridge
methods:
  ordering:
    all: {paths: 16, window: 31, window2: 91}
  ridge:
    grey:
    - {sigma_max: 35, patch: 9, group: 48, window: 47, stride: 6, penalty: 0.936, match_offset: -0.439,
      pilot_patch: 7, refinements: 3, refine_patch: 7, refine_group: 64, refine_stride: 6,
      refine_penalty: 0.183, feedback: 0.438, cooling: 0.634, pixel_share: 0.6, pixel_penalty: 0.758}
    colour:
    - {sigma_max: 35, patch: 7, group: 48, window: 47, stride: 6, penalty: 0.875, match_offset: -0.218,
      pilot_patch: 3, refinements: 3, refine_patch: 6, refine_group: 64, refine_stride: 6,
      refine_penalty: 0.287, feedback: 0.525, cooling: 0.699, pixel_share: 0.6, pixel_penalty: 0.556,
      chroma_penalty: 1.68}

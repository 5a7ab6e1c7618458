# The tables are written by benchmarks/tune.py.
version: 1
description: Near the best quality, in about the time that others need for plain NL-means
method: ridge
methods:
  ridge:
    colour:
    - {sigma_max: 35, patch: 6, group: 32, window: 31, stride: 6, penalty: 0.765, match_offset: -0.266,
      pilot_patch: 3, pilot_decay: 0.28, pilot_decay2: 0.868, refinements: 1, refine_patch: 6,
      refine_group: 32, refine_stride: 5, refine_penalty: 0.307, feedback: 0.352, pixel_share: 0,
      chroma_penalty: 1.76}
    grey:
    - {sigma_max: 35, patch: 8, group: 32, window: 31, stride: 6, penalty: 0.447, match_offset: -0.327,
      pilot_patch: 5, pilot_decay: 0.345, pilot_decay2: 1.18, refinements: 1, refine_patch: 8,
      refine_group: 32, refine_stride: 5, refine_penalty: 0.262, feedback: 0.197, pixel_share: 0}
